"""A block's names mean the same rows in Python, in a kernel and in a compiled formula."""

import numba
import numpy as np
import pytest

from hjbvi_core.formulas.native import compile_formulas
from hjbvi_core.numerics.compiling.blocks import ANY, Block, Record, part, rows
from hjbvi_core.numerics.compiling.kernel import run


class Inner(Block):
    one = rows()
    square = rows(2, 3)


class Outer(Block):
    first = rows(ANY)
    inner = part(Inner)
    second = rows(ANY)
    last = rows()


class Count(Record):
    calls: int
    total: float


def views(block):
    return block.first, block.inner.one, block.inner.square, block.inner.array, block.second, block.last, block.array


@pytest.mark.parametrize("count", [0, 1, 4])
def test_python_and_kernels_see_the_same_rows_and_none_overlap(count):
    block = Outer.zeros(5, count)
    block.array[:] = np.arange(block.array.size).reshape(-1, 5)
    compiled = numba.njit(
        lambda block: [view.copy().ravel() for view in (block.first, block.inner.array, block.second)]
    )
    assert np.concatenate([*compiled(block), block.last]).tolist() == block.array.ravel().tolist()
    for ours, theirs in zip(views(block), numba.njit(views)(block), strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)


def test_a_formula_reads_and_writes_the_rows_that_it_names():
    row, result = Outer.symbols(2), Inner.formulas()
    result.square[1, 2] = row.second[1] * row.inner.square[0, 1]
    program = compile_formulas(tuple(result.array), (), by_column=tuple(name.leaf for name in row.array))

    @numba.njit
    def apply(address, table, out, count):
        run(address, 1, len(table.last), table.last, table.last, table.array, table.last, out.array)
        count.calls += 1
        count.total += out.square[1, 2].sum()

    table, out, count = Outer.zeros(3, 2), Inner.zeros(3), Count.zeros()
    table.second[1], table.inner.square[0, 1] = [1, 2, 3], 10
    apply(program.address, table, out, count)
    assert (out.square[1, 2].tolist(), out.array.sum(), count.calls, count.total) == ([10, 20, 30], 60, 1, 60)


def test_what_numba_would_misread_is_refused():
    with pytest.raises(numba.TypingError):
        numba.njit(lambda block: block.one[0])(Inner(np.zeros((7, 6))[:, ::2]))
    with pytest.raises(TypeError, match="is taken"):
        type("Inner", (Block,), {})
