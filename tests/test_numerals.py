import pytest
from hypothesis import given
from hypothesis import strategies as st

from hjbvi_core import InputError
from hjbvi_core.numerals import read_number, round_down, round_up, write_estimate, write_number, write_step


@pytest.mark.parametrize(
    ("text", "value"), [("1/40", 0.025), ("1e-3", 0.001), ("7%", 0.07), (" −2.5 ", -2.5), (".5", 0.5)]
)
def test_reads_what_people_type(text, value):
    assert read_number(text, "a") == value


@pytest.mark.parametrize("given", ["nan", "inf", "1e999", "1/0", "", "1_0", "0,2", "two", float("nan"), None, True])
def test_refuses_what_is_no_finite_number(given):
    with pytest.raises(InputError, match="sigma must be a finite number"):
        read_number(given, "sigma")


def test_a_box_takes_a_decimal_comma_unless_it_could_mark_thousands():
    assert read_number("0,2", "a", comma=True) == 0.2
    assert read_number("0,125", "a", comma=True) == 0.125
    with pytest.raises(InputError, match="16000 or 16.000"):
        read_number("16,000", "a", comma=True)


@given(st.floats(1e-12, 1e12))
def test_writing_is_exact_and_rounding_is_one_sided(value):
    assert read_number(write_number(value), "a") == value == read_number(write_step(value), "a")
    assert 0.9 * value <= round_down(value) <= value * (1 + 1e-9)
    assert value * (1 - 1e-9) <= round_up(value) <= 1.101 * value


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (9.5694373, 2.6e-5, "9.56944 ± 3e-05"),
        (9569.4, 31, "9570 ± 40"),
        (-1e-9, 2e-4, "0.0000 ± 3e-04"),
        (0, 0, "0"),
        (0.5, None, "0.5000000"),
        (0.5432, float("inf"), "0.5 ± ∞"),
        (31.4, float("inf"), "30 ± ∞"),
    ],
)
def test_only_justified_digits_are_written(value, error, text):
    assert write_estimate(value, error) == text
