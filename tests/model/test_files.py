import math

import pytest

from hjbvi_core import InputError, ModelError, Monotone, gallery_names, load_model, parse_model, solve
from hjbvi_core.formulas.native import compile_formulas
from hjbvi_core.model.loading import GALLERY, gallery_model
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.typesetting import supporting_terms
from tests.support import main_equation, make_model

TEXT = (GALLERY / "ambiguity-worst.toml").read_text()


def line_of(start):
    return next(n for n, line in enumerate(TEXT.splitlines(), 1) if line.startswith(start))


@pytest.mark.parametrize("name", gallery_names())
def test_gallery_models_are_described_and_typeset(name):
    model = load_model(name)
    assert model.title and model.description and model.source and model.presets
    for formula in (main_equation(model), *(each.latex for each in supporting_terms(model))):
        assert formula.count("{") == formula.count("}")
        assert formula.count(r"\left") == formula.count(r"\right")


@pytest.mark.parametrize(
    ("old", "new", "start", "message"),
    [
        ("alpha*sigma*x", "alpha*sigm*x", "diffusion", "sigm is not defined; did you mean sigma?"),
        ('obstacle = "g"', 'obstacel = "g"', "obstacle", "did you mean obstacle?"),
        ("alpha*b*x", "alpha*b*u", "drift", "u cannot be used here"),
        ('initial = "g"', 'initial = "eta"', "initial", "comes in through a definition"),
        ('["initial", "initial"]', '["initial", "neuman"]', "boundary", "did you mean neumann?"),
        ('["alpha*b*x"]', '["b", "b"]', "drift", "one for each state"),
        ("format = 1", "format = 2", "format", "upgrade HJBVI"),
        ("range = [0, 1]", "range = [0, nan]", "range = [0, 1]", "finite number"),
        ("b      = {", "u      = {", "b ", "fixed meaning"),
        ('horizon = "T"', "horizon = T", "horizon", "not valid TOML"),
    ],
)
def test_a_mistake_names_its_line_and_cause(old, new, start, message):
    with pytest.raises(ModelError) as caught:
        parse_model(TEXT.replace(old, new))
    assert message in str(caught.value)
    assert caught.value.line == line_of(start)


def test_numbers_and_formulas_stand_for_each_other():
    model = make_model(
        parameters={"a": {"default": "1/4"}, "b": {"default": "2*a", "max": "4*a"}}, span=(0, "b"), drift=[1]
    )
    assert Problem.pose(model, {"a": 1}).ranges == ((0, 2),)
    with pytest.raises(InputError, match="at most 1"):
        Problem.pose(model, {"b": 2})


def test_names_that_other_languages_reserve_are_ordinary():
    names = ["lambda", "gamma", "beta", "S", "E", "I", "N", "self"]
    model = make_model(
        parameters={name: {"default": n} for n, name in enumerate(names)}, initial="+".join([*names, "pi"])
    )
    assert solve(model, scheme=Monotone(h=0.25)).value() == pytest.approx(28 + math.pi)
    assert solve(make_model(parameters={"pi": {"default": 3}}, initial="pi"), scheme=Monotone(h=0.25)).value() == 3


@pytest.mark.parametrize(
    ("given", "field", "message"),
    [
        ({"sigm": 1}, "set.sigm", "did you mean sigma?"),
        ({"sigma": float("nan")}, "set.sigma", "finite number"),
        ({"sigma": 2}, "set.sigma", "at least 0 and at most 1"),
        ({"R": 0.01}, "set.R", "requires r <= R; here r = 0.02, R = 0.01"),
    ],
)
def test_bad_parameters(given, field, message):
    with pytest.raises(InputError) as caught:
        solve(load_model("ambiguity-best"), given)
    assert message in str(caught.value)
    assert caught.value.field == field


def test_only_load_model_reads_paths(tmp_path):
    path = tmp_path / "my model.toml"
    path.write_text(TEXT)
    assert load_model(path).name == load_model(str(path)).name == "my model"
    for name in (str(path), str(path.with_suffix("")), "../gallery/ambiguity-best"):
        with pytest.raises(InputError, match="no model .* in the gallery"):
            gallery_model(name)
    with pytest.raises(InputError, match="No such file"):
        load_model(tmp_path / "other.toml")


def test_new_values_titles_and_defaults_compile_nothing():
    solve(parse_model(TEXT), scheme=Monotone(h=0.1))
    before = compile_formulas.cache_info().misses
    edited = parse_model(TEXT.replace("worst case", "mine").replace("default = 6", "default = 7"))
    solve(edited, {"sigma": 0.33, "kappa2": 0}, Monotone(h=0.05))
    assert compile_formulas.cache_info().misses == before
