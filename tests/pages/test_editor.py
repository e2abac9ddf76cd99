"""The Editor's starting points and its glossary."""

import re

import pytest

from hjbvi_core import ModelError, gallery_names, load_model, parse_model, solve
from hjbvi_core.formulas.parser import FUNCTIONS
from hjbvi_core.model import table
from hjbvi_core.model.loading import GALLERY
from pages.editor import glossary

STARTS = sorted((GALLERY / "starts").glob("*.toml"))


@pytest.mark.parametrize("path", STARTS, ids=lambda path: path.stem)
def test_a_starting_point_solves_with_no_warning(path):
    solution = solve(load_model(path))
    assert not solution.warnings
    assert not solution.stopped()


def test_the_glossary_has_exactly_the_keys_that_the_reader_accepts(monkeypatch):
    accepted, start = {}, table.Table.__init__

    def listening(self, entries, path, vocabulary, keys=None):
        start(self, entries, path, vocabulary, keys)
        for pattern in glossary.KEYS if keys else ():
            if re.fullmatch(pattern.replace("*", r"\w+"), re.sub(r"\[\d\]", "", path)):
                accepted.setdefault(pattern, set()).update(keys)

    monkeypatch.setattr(table.Table, "__init__", listening)
    for name in gallery_names():
        parse_model.__wrapped__(load_model(name).text)
    assert accepted == {pattern: set(keys) for pattern, keys in glossary.KEYS.items()}
    assert set(glossary.FUNCTIONS) == {*FUNCTIONS, "pick"}


def test_a_card_cannot_open_at_an_unknown_state():
    with pytest.raises(ModelError, match="opens_at: y is not a state"):
        parse_model(load_model("robust-portfolio").text.replace("opens_at = { x", "opens_at = { y"))
