import ctypes
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hjbvi_core import ModelError
from hjbvi_core.formulas.derivative import derivative
from hjbvi_core.formulas.evaluate import evaluate, forgiving
from hjbvi_core.formulas.latex import latex
from hjbvi_core.formulas.native import compile_formulas
from hjbvi_core.formulas.parser import FUNCTIONS, parse

UNARY = [name for name, count in FUNCTIONS.items() if count == 1]
BINARY = ["+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=", "and", "or"]

formulas = st.recursive(
    st.sampled_from(["a", "b", "c", "0", "1", "2", "3", "4", "0.5"]),
    lambda inner: st.one_of(
        st.builds("{}({})".format, st.sampled_from([*UNARY, "-", "not "]), inner),
        st.builds("({}) {} ({})".format, inner, st.sampled_from(BINARY), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
        st.builds("where({}, {}, {})".format, inner, inner, inner),
    ),
    max_leaves=8,
)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2**3^2", 512),
        ("8/4/2", 1),
        ("2^-1*4", 2),
        ("1 < 2 < 3", 1),
        ("3 > 2 > 2", 0),
        ("not 1 > 2 and 0 or 1", 1),
        ("neg(-3) + pos(-3) + max(1, 5, 2)", 8),
        ("where(0, log(-1), gammafn(5))", 24),
        ("erf(1)", math.erf(1)),
    ],
)
def test_grammar(text, value):
    assert evaluate(parse(text), {}) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "a.b", "a[0]", "lambda: 1", "a if b else c", "f(1)", "(1", "1)", "1 +", "", "exp", "min(1)"],
)
def test_anything_else_is_refused(text):
    with pytest.raises(ModelError):
        parse(text)


def compiled(formula, a, b, c):
    """With a as a constant, b by row and c by column."""
    program = compile_formulas((formula,), ("a",), ("b",), ("c",))
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4, *[ctypes.c_void_p] * 5)(program.address)
    constants, out = np.array([a]), np.empty((len(b), len(c)))
    function(len(b), len(c), 0, len(c), constants.ctypes.data, b.ctypes.data, c.ctypes.data, None, out.ctypes.data)
    return out


@pytest.mark.parametrize(
    "shape",
    [
        *(f"{f}(c)" for f in UNARY),
        *(f"b {op} c" for op in BINARY),
        "min(b, c)",
        "max(b, c)",
        "not c",
        "where(c, a, b)",
        "c^3 - c^4",
    ],
)
def test_machine_code_agrees_with_numpy_on_each_operation(shape):
    values = np.array([-1.5, -0.25, 0, 0.5, 1, 2, 3.5, 7, np.nan])
    columns = np.tile(values, 3)  # each comes in a wide step, and again among those that are left over
    expected = evaluate(parse(shape), {"a": 0.7, "b": values[:, None], "c": columns}) + np.zeros((9, 27))
    np.testing.assert_allclose(compiled(parse(shape), 0.7, values, columns), expected, rtol=1e-13)


@pytest.mark.parametrize("text", ["exp(c)", "log(c)", "c^b"])
def test_inline_exp_log_and_power_hold_over_the_whole_range(text):
    b = np.array([-3, -0.37, 0, 0.5, 1, 2, 7])
    c = np.r_[0, np.inf, 5e-324, np.logspace(-310, 308, 500), np.linspace(-760, 720, 500), np.linspace(0.5, 2, 99)]
    expected = evaluate(parse(text), {"b": b[:, None], "c": c}) + np.zeros((len(b), 1))
    tolerance = 3e-13 if text == "c^b" else 7e-16
    np.testing.assert_allclose(compiled(parse(text), 0, b, c), expected, rtol=tolerance, atol=1e-320)


@settings(max_examples=60)
@given(formulas)
def test_machine_code_agrees_with_numpy_on_generated_formulas(text):
    b, c = np.array([0.3, 1.7]), np.linspace(0.11, 2.3, 19)
    expected = evaluate(parse(text), {"a": 0.7, "b": b[:, None], "c": c}) + np.zeros((2, 19))
    finite = np.isfinite(expected)
    np.testing.assert_allclose(compiled(parse(text), 0.7, b, c)[finite], expected[finite], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{f}(2*u - 0.1)" for f in UNARY),
        "u^u",
        "2^u / u^3",
        "min(u, 1 - u) * max(u^2, 0.3)",
        "where(u > 0.5, -u, u^2)",
        "neg(u - 1)",
    ],
)
def test_slope_agrees_with_differences(text):
    formula, u = parse(text), np.array([0.21, 0.63, 1.37])
    differences = (evaluate(formula, {"u": u + 1e-5}) - evaluate(formula, {"u": u - 1e-5})) / 2e-5
    np.testing.assert_allclose(evaluate(derivative(formula, "u"), {"u": u}), differences, rtol=1e-6, atol=1e-9)


def test_slope_is_defined_where_a_steep_function_is_held_flat():
    assert evaluate(derivative(parse("-5*u - sqrt(pos(u))"), "u"), {"u": -1.0}) == -5


def test_conditions_forgive_rounding_and_no_more():
    assert not evaluate(parse("0.1 + 0.2 <= 0.3"), {})
    assert evaluate(forgiving(parse("0.1 + 0.2 <= 0.3")), {})
    assert not evaluate(forgiving(parse("0.1 + 0.2 > 0.3")), {})
    assert not evaluate(forgiving(parse("0.300001 <= 0.3")), {})
    assert evaluate(forgiving(parse("1e-12 > 0")), {})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("kappa1*abs(z1)", r"\kappa_{1}\,\left|z_{1}\right|"),
        ("a - (b - c)", r"a - \left(b - c\right)"),
        ("(a + b)^2/sigma_max", r"\frac{{\left(a + b\right)}^{2}}{\sigma_{\mathrm{max}}}"),
        ("(-a)^2", r"{\left(-a\right)}^{2}"),
        ("2*3*-a", r"2\cdot 3\,\left(-a\right)"),
        ("pos(K - S)", r"{\left(K - S\right)}^{+}"),
    ],
)
def test_latex(text, expected):
    assert latex(parse(text)) == expected


def test_a_tree_keeps_its_identity_through_pickle():
    tree = parse("a*b + 1")
    assert pickle.loads(pickle.dumps(tree)) is tree  # noqa: S301


@pytest.mark.parametrize("function", UNARY)
def test_wide_loops_compile_in_silence_and_fill_every_column(function, capfd):
    formula, b, c = parse(f"exp(-c) + {function}(c + b)"), np.array([0.5]), np.linspace(0.1, 2, 23)
    np.testing.assert_allclose(compiled(formula, 0, b, c)[0], evaluate(formula, {"b": b, "c": c}), rtol=1e-13)
    assert capfd.readouterr() == ("", "")
