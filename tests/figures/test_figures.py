import base64

import numpy as np
import pytest

from hjbvi_core import Monotone, solve
from hjbvi_core.figures import style
from hjbvi_core.figures.policy import policy_map
from hjbvi_core.figures.slices import time_slice
from tests.support import make_model


@pytest.mark.parametrize("kind", ["value", "policy", "slice"])
def test_plots_are_valid_and_have_labelled_axes(best, kind):
    layout = best.plot(kind).layout.to_plotly_json()
    axes = [axis for name, axis in layout.get("scene", layout).items() if "axis" in name]
    assert len(axes) >= 2
    assert all(axis["title"]["text"] for axis in axes)


def test_the_stopping_region_is_blank(best):
    heatmap = policy_map(best, 1)["data"][0]
    last = np.frombuffer(base64.b64decode(heatmap["z"]["bdata"]), "f4").reshape(81, 161)[-1]
    assert np.isnan(last[[120, 150]]).all()
    assert last[40] == 1


def test_labels_stay_text():
    states = {"x": {"range": [0, 1], "boundary": ["linear"] * 2, "label": "<b>$a$</b>"}}
    figure = solve(make_model(states=states, title="<a href='x'>"), scheme=Monotone(h=0.25)).plot("policy")
    assert figure.layout.xaxis.title.text == "&lt;b&gt;&#36;a&#36;&lt;/b&gt;, x"
    assert "<" not in figure.layout.title.text


def test_an_infinite_slope_at_an_end_does_not_flatten_its_line():
    terms = {"drift": "-0.03*x", "diffusion": "0.3*x", "driver": "x^0.4 - 0.05*u", "initial": 0}
    solution = solve(make_model(horizon="inf", states={"x": {"range": [0, "inf"], "at": 1}}, **terms))
    value, *derivatives = (style.unpacked(trace["y"]) for trace in time_slice(solution, solution.horizon)["data"])
    assert np.isfinite(value).all()
    assert [np.flatnonzero(np.isnan(line)).tolist() for line in derivatives] == [[0], [0]]
