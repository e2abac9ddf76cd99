"""Loading or compiling the kernels ahead of the first real solve."""

from hjbvi_core.model.loading import gallery_model, gallery_names, parse_model
from hjbvi_core.options.accurate import Accurate
from hjbvi_core.options.monotone import Monotone
from hjbvi_core.schemes.solve import solve

_EVERY_TERM = """
format = 1
horizon = 0.1
states.x = { range = [0, 1], boundary = ["initial", "linear"] }
controls.a = { range = [0, 1] }
equation = { diffusion = "a", driver = "k - abs(z1) - u + sin(40*t)/9", initial = "x", obstacle = "x" }
jumps = { density = "exp(-e^2)", size = "a*e", weight = "abs(e)" }
"""

_TWO_STATES = """
format = 1
horizon = 0.1
states.x = { range = [0, 1], boundary = ["initial", "linear"] }
states.y = { range = [0, 1], boundary = ["neumann", "neumann"] }
equation = { diffusion = [[1], [0.5]], initial = "x*y" }
"""

_EVERY_EVENT = """
format = 1
horizon = 0.1
states.x = { range = [0, 1], boundary = ["initial", "linear"] }
states.i = { values = [0, 1] }
controls.a = { range = [0, 1] }
equation = { diffusion = 1, driver = "-a^2", initial = "x" }
events.tick = { rate = "a", to = { i = "1 - i", x = "a*x" } }
events.offer = { dates = [0.05], optional = true, density = "where(0 < e < 1, 1, 0)", ends = true, reward = "e" }
events.move = { choose.y = { range = [0, 1] }, to = { x = "y" }, reward = -0.5 }
"""

_GAME = """
format = 1
horizon = 0.1
states.x = { range = [0, 1], boundary = ["initial", "linear"] }
controls = { a = { range = [0, 1] }, b = { range = [0, 1], player = "min" } }
equation = { diffusion = 1, drift = "a - b", driver = "b^2 - a^2", initial = "x" }
"""

_NO_HORIZON = """
format = 1
horizon = "inf"
states.x = { range = [0, "inf"], at = 1, boundary = ["neumann", "open"] }
equation = { diffusion = 1, driver = "exp(-x) - u" }
"""


def warm_up() -> None:
    """What the default scheme needs."""
    solve(parse_model(_EVERY_TERM), scheme=Accurate(1)).hessian_error()
    solve(parse_model(_NO_HORIZON), scheme=Accurate(1))


def compile_all() -> None:
    """Fill the kernels' cache on disk."""
    warm_up()
    for text in (_EVERY_TERM, _TWO_STATES):
        solve(parse_model(text), scheme=Monotone(h=0.25)).value()
    for scheme in (Accurate(1), Monotone(h=0.25)):
        solve(parse_model(_EVERY_EVENT), scheme=scheme).actions()
    solve(parse_model(_TWO_STATES + "events.pay = { dates = [0.05], reward = 1 }"), scheme=Accurate(1))
    solve(parse_model(_GAME), scheme=Accurate(1))


if __name__ == "__main__":
    compile_all()
    for name in gallery_names():
        print(solve(gallery_model(name)))
