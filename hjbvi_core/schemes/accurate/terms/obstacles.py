"""The obstacles as formulas. Their penalty does not depend on the controls, so it is a kernel's to add."""

import math

from hjbvi_core.formulas.expression import number
from hjbvi_core.model.spec import Model
from hjbvi_core.schemes.accurate.layout import Bounds


def set_bounds(bounds: Bounds, model: Model) -> None:
    bounds.lower = model.equation.obstacle or number(-math.inf)
    bounds.upper = model.equation.upper_obstacle or number(math.inf)
