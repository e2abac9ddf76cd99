"""Running a model's compiled formulas."""

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inlined, run_between
from hjbvi_core.schemes.accurate.layout import Grid, Routine


@inlined
def apply(grid: Grid, program: Routine, out: Floats) -> None:
    """out[formula, node], from the table."""
    apply_between(grid, program, 0, len(grid.table.u), out)


@inlined
def apply_between(grid: Grid, program: Routine, first: int, end: int, out: Floats) -> None:
    """The same, from the node `first` up to `end`."""
    constants, table, difference = grid.constants, grid.table, grid.results.difference
    run_between(program.address, 1, len(table.u), first, end, constants, constants, table.array, difference, out)
