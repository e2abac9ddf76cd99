"""Cells from a spreadsheet, into a model's text."""

import pytest

from hjbvi_core import InputError, load_model, parse_model
from hjbvi_core.model.pasting import paste_table
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spreadsheet import read_cells

TEXT = load_model("term-structure").text


@pytest.mark.parametrize(
    "cells",
    [
        "0.5\t0.02\n1000\t0.25\n",
        "Years\tRate\r\n0,5\t0,02\r\n1000\t0,25\r\n\r\n",
        "t;r\n0,5;2%\n1.000;25,0 %",
        "0,5;0,020\n1 000;0,250",
        '"t, years",r\n"1,000",0.25\n0.5,2e-2',
        "\t0.5\t2%\t\n\t1,000.0\t25%\t",
        "Years\t0.5\t1000\nRate\t0.02\t0.25",
    ],
)
def test_the_same_curve_in_many_spellings(cells):
    [curve] = read_cells(cells)
    assert (curve.points, curve.values) == ([[0.5, 1000]], [0.02, 0.25])


def test_a_surface_and_several_curves():
    [surface] = read_cells("t \\ S\t110\t90\n0\t0,2\t0,3\n1\t0,21\t0,28")
    assert (surface.points, surface.values) == ([[0, 1], [90, 110]], [[0.3, 0.2], [0.28, 0.21]])
    assert [(c.title, c.values) for c in read_cells("t;a;b\n0;1;2\n1;3;4")] == [("a", [1, 3]), ("b", [2, 4])]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("1\t1,250\n2\t1,500", "can be read in two ways"),
        ("0.5\t0,25\n1\t2", "decimal point and others a decimal comma"),
        ("t\tr\n2030-01-01\t1\n2031-01-01\t2", "years from today"),
        ("t\tr\n01.02.2030\t1\n01.03.2030\t2", "years from today"),
        ("t\tr\n0\t1\n1\t", "A cell is empty"),
        ("1\t\n2\t", "Copy both"),
    ],
)
def test_cells_that_cannot_be_read_for_sure(cells, message):
    with pytest.raises(InputError, match=message):
        read_cells(cells)


def numbers(text, name):
    table = Problem.pose(parse_model(text)).constants[name]
    return table.points[0].tolist(), table.values.tolist(), table.degree


def test_a_paste_inside_a_table_replaces_its_numbers_alone():
    cursor, cells = TEXT.index("0.104"), "\n".join(f"{n}\t{n / 100}" for n in range(200))
    once = paste_table(TEXT[:cursor], cells, TEXT[cursor:]).text
    assert numbers(once, "vol") == (list(range(200)), [n / 100 for n in range(200)], 0)
    assert numbers(once, "rate") == numbers(TEXT, "rate")
    cursor = once.index("150, ")
    assert numbers(paste_table(once[:cursor], "0;1\n1;2", once[cursor:]).text, "vol") == ([0, 1], [1, 2], 0)


def test_a_paste_elsewhere_adds_tables_under_free_names():
    text, name, note = paste_table("", 'Years\tVol\tMin\t"say ""hi"""\n0\t1\t2\t3\n1\t4\t5\t6', TEXT)
    assert list(parse_model(text).tables) == ["rate", "vol", "vol2", "curve", "say"]
    assert (name, numbers(text, name)) == ("vol2", ([0, 1], [1, 4], 1))
    assert "vol2(elapsed)" in note
