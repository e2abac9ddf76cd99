from hjbvi_core import solve
from hjbvi_core.figures.overlay import difference_note
from tests.support import make_model


def test_a_narrow_difference_is_not_called_mere_error():
    def solved(bump):
        return solve(make_model(diffusion=0.001, initial=f"sin(x) + {bump}"))

    plain, bump = solved(0), "pos(0.01 - abs(x - 0.525))"
    assert difference_note(plain, solved(bump)) == ""
    assert difference_note(plain, solved(f"1e-30*{bump}")) == "No larger than their errors"  # only the grids differ
