"""Running a model's compiled formulas."""

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inlined, run
from hjbvi_core.schemes.accurate.layout import Grid, Routine


@inlined
def apply(grid: Grid, program: Routine, out: Floats) -> None:
    """out[formula, node], from the table."""
    constants, table = grid.constants, grid.table
    run(program.address, 1, len(table.u), constants, constants, table.array, grid.results.difference, out)
