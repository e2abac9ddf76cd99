"""Formulas compiled to machine code, for the solver's model-free kernels to call.

The tree goes straight to LLVM, which takes hundredths of a second, so nothing is kept on disk. No source text is
generated and none of the user's names reach the compiler: a name is only a position in an array.

Every program fills a table, out[formula, row, column], from the column `first` up to `end`. It has the C signature

    void program(rows, columns, first, end, constants[name], by_row[row, name], by_column[name, column],
                 by_cell[name, row, column], out)
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from threading import Lock, local
from typing import Any

from llvmlite import binding, ir
from llvmlite.binding import newpassmanagers

from hjbvi_core.formulas import elementary
from hjbvi_core.formulas.expression import COMPARISONS, Expr, is_small_power
from hjbvi_core.formulas.lookup import spelt_out

Names = tuple[str, ...]

_REAL, _INDEX = elementary.REAL, elementary.INTEGER
SIGNATURE = ir.FunctionType(ir.VoidType(), [_INDEX] * 4 + [_REAL.as_pointer()] * 5)

_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv", "negate": "fneg"}
_LIBRARY = {
    **{op: f"llvm.{op}.f64" for op in ("exp", "log", "sqrt", "sin", "cos", "floor")},
    **{"abs": "llvm.fabs.f64", "^": "llvm.pow.f64", "tanh": "tanh", "erf": "erf", "gammafn": "tgamma"},
}
_VECTORIZED: dict[str, Callable[..., ir.Value]] = {"exp": elementary.exp, "log": elementary.log, "^": elementary.power}
_ONE_AT_A_TIME = ("tanh", "erf", "gammafn", "sin", "cos", "entry")
WIDE = 16  # columns at a time. With fewer, the processor would mostly wait on the long chains of those `_VECTORIZED`
FEW = 3  # formulas; more give it enough to do
_LOCK = Lock()
_CLOCK = local()


@dataclass(frozen=True)
class Program:
    """A compiled function. `address` is valid for as long as this object lives."""

    address: int
    engine: Any


@lru_cache(maxsize=512)
def compile_formulas(
    formulas: tuple[Expr, ...],
    constants: Names,
    by_row: Names = (),
    by_column: Names = (),
    by_cell: Names = (),
    is_single: bool = False,
) -> Program:
    """Compile formulas whose names are laid out as the module's docstring shows.

    One that `is_single` fills one cell, whatever it is told. Setting up loops would cost more than the formulas do.
    """
    started = time.perf_counter()
    module = ir.Module()
    writer = _Writer(ir.Function(module, SIGNATURE, "program"), tuple(map(spelt_out, formulas)))
    writer.write(constants, by_row, by_column, by_cell, is_single)
    with _LOCK:
        program = _assemble(str(module))
    _CLOCK.seconds = compile_seconds() + time.perf_counter() - started
    return program


def compile_seconds() -> float:
    """How long this thread has spent compiling formulas."""
    return getattr(_CLOCK, "seconds", 0.0)


class _Writer:
    """Emits each subtree in the outermost loop in which all its names are known."""

    def __init__(self, function: ir.Function, formulas: tuple[Expr, ...]) -> None:
        self.function = function
        self.formulas = formulas
        self.constants = function.args[4]
        self.code = ir.IRBuilder(function.append_basic_block())
        self.named: dict[str, ir.Value] = {}
        self.values: dict[Expr, ir.Value] = {}
        self.innermost = False
        self.inner_ops: set[str] = set()

    def write(self, constants: Names, by_row: Names, by_column: Names, by_cell: Names, is_single: bool) -> None:
        code = self.code
        rows, columns, first, end, *arrays = self.function.args
        if is_single:
            rows, columns, first, end = map(_INDEX, (1, 1, 0, 1))
        for array in arrays:
            array.add_attribute("noalias")
        cells = code.mul(rows, columns)
        self.read(constants, arrays[0], _INDEX(0), _INDEX(1))
        with self.loop(_INDEX(0), rows) as row:
            self.read(by_row, arrays[1], code.mul(row, _INDEX(len(by_row))), _INDEX(1))
            with self.loop(first, end) as column:
                self.innermost = True
                cell = code.add(code.mul(row, columns), column)
                self.read(by_column, arrays[2], column, columns)
                self.read(by_cell, arrays[3], cell, cells)
                for n, formula in enumerate(self.formulas):
                    code.store(self.values[formula], self.element(arrays[4], cell, cells, n))
        code.ret_void()

    @contextmanager
    def loop(self, first: ir.Value, end: ir.Value) -> Iterator[ir.Value]:
        code, before = self.code, self.code.block
        test, body, after = (self.function.append_basic_block() for _ in range(3))
        code.branch(test)
        code.position_at_end(test)
        index = code.phi(_INDEX)
        index.add_incoming(first, before)
        code.cbranch(code.icmp_signed("<", index, end), body, after)
        code.position_at_end(body)
        yield index
        index.add_incoming(code.add(index, _INDEX(1), flags=["nsw"]), code.block)
        back = code.branch(test)
        if self.innermost and self.is_deep():
            back.set_metadata("llvm.loop", _loop_of_width(self.function.module, WIDE))
        self.innermost = False
        code.position_at_end(after)

    def is_deep(self) -> bool:
        """Whether the innermost loop has long chains, and surely vectorizes: LLVM prints a remark if a hint fails."""
        ops = self.inner_ops
        return len(self.formulas) <= FEW and not ops.isdisjoint(_VECTORIZED) and ops.isdisjoint(_ONE_AT_A_TIME)

    def element(self, array: ir.Value, start: ir.Value, stride: ir.Value, n: int) -> ir.Value:
        return self.code.gep(array, [self.code.add(start, self.code.mul(stride, _INDEX(n)))], inbounds=True)

    def read(self, names: Names, array: ir.Value, start: ir.Value, stride: ir.Value) -> None:
        """Load these names, then compute all that has become computable."""
        for n, word in enumerate(names):
            self.named[word] = self.code.load(self.element(array, start, stride, n))
        for formula in self.formulas:
            for part in formula.parts:
                if part not in self.values and part.names <= self.named.keys():
                    self.values[part] = self.emit(part)

    def emit(self, node: Expr) -> ir.Value:
        if not node.args:
            return self.named[node.leaf] if node.op == "name" else _REAL(node.leaf)
        args = [self.values[arg] for arg in node.args]
        if node.op in _ARITHMETIC:
            return getattr(self.code, _ARITHMETIC[node.op])(*args)
        if is_small_power(node):
            return reduce(self.code.fmul, [args[0]] * int(node.args[1].leaf))
        if self.innermost:
            self.inner_ops.add(node.op)
        if node.op == "entry":
            return self.code.load(self.code.gep(self.constants, [self.code.fptosi(args[0], _INDEX)], inbounds=True))
        if node.op in _VECTORIZED and self.innermost:
            return _VECTORIZED[node.op](self.code, *args)
        if node.op in _LIBRARY:
            return elementary.library(self.code, _LIBRARY[node.op], *args)
        return self.piecewise(node.op, *args)

    def piecewise(self, op: str, a: ir.Value, *rest: ir.Value) -> ir.Value:
        """Branch-free selections that pass NaN on, as NumPy's do."""
        code, zero = self.code, _REAL(0)
        match op:
            case "pos" | "neg":
                a = a if op == "pos" else code.fneg(a)
                return code.select(code.fcmp_ordered("<", a, zero), zero, a)
            case "min" | "max":
                first = code.fcmp_ordered("<" if op == "min" else ">", a, rest[0])
                return code.select(code.or_(first, code.fcmp_unordered("uno", a, a)), a, rest[0])
            case "sign":
                otherwise = code.select(code.fcmp_ordered("<", a, zero), _REAL(-1), a)
                return code.select(code.fcmp_ordered(">", a, zero), _REAL(1), otherwise)
            case "where":
                return code.select(code.fcmp_unordered("!=", a, zero), *rest)
        return code.uitofp(self.condition(op, a, *rest), _REAL)

    def condition(self, op: str, *args: ir.Value) -> ir.Value:
        code = self.code
        if op in COMPARISONS:
            return (code.fcmp_unordered if op == "!=" else code.fcmp_ordered)(op, *args)
        truths = [code.fcmp_unordered("!=", arg, _REAL(0)) for arg in args]
        return getattr(code, f"{op}_")(*truths)


def _loop_of_width(module: ir.Module, width: int) -> ir.MDValue:
    """LLVM wants a loop's hints in a node that starts with itself."""
    hint = module.add_metadata(["llvm.loop.vectorize.width", ir.IntType(32)(width)])
    hints = module.add_metadata([hint])
    hints.operands = (hints, hint)
    return hints


def _assemble(assembly: str) -> Program:
    machine = _shared_machine()
    with binding.parse_assembly(assembly) as module:
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        _optimize(module, machine)
        code = binding.ObjectFileRef.from_data(machine.emit_object(module))
    # An engine owns its machine, which grows by a megabyte once it has compiled anything. This one only loads.
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
    engine.add_object_file(code)
    engine.finalize_object()
    return Program(engine.get_function_address("program"), engine)


def _machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_default_triple().create_target_machine(
        cpu=binding.get_host_cpu_name(), features=binding.get_host_cpu_features().flatten(), opt=2, jit=True
    )


_shared_machine = cache(_machine)


def _optimize(module: Any, machine: Any) -> None:
    tuning = binding.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = True
    tuning.loop_unrolling = tuning.loop_interleaving = False  # rows are short, and compile time counts
    builder = binding.create_pass_builder(machine, tuning)
    passes = builder.getModulePassManager()
    passes.run(module, builder)
    # llvmlite's close() finds an empty method before the one that frees the passes.
    if dispose := getattr(newpassmanagers.NewPassManager, "_dispose", None):
        dispose(passes)
        passes.detach()
