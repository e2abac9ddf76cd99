"""Files as people save them, files past the limits, and any text at all."""

import base64
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hjbvi_core import InputError, ModelError, load_model, parse_model
from hjbvi_core.formulas.evaluate import evaluate
from hjbvi_core.formulas.latex import latex
from hjbvi_core.formulas.parser import parse
from hjbvi_core.formulas.printer import to_text
from hjbvi_core.model.loading import GALLERY
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.typesetting import supporting_terms
from hjbvi_core.studies.source import model_in, pack
from tests.formulas.test_formulas import formulas
from tests.support import main_equation, model_text

TEXT = (GALLERY / "ambiguity-worst.toml").read_text().replace("worst case", "Lévy – worst")


def meaning(model):
    return model.title, model.equation, model.jumps, Problem.pose(model).parameters


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le")),
        f"```toml\n{TEXT}```".encode(),
        f"# Here it is\nTry this:\n\n~~~\n{TEXT}\n~~~\nIt's the worst case.".encode(),
        TEXT.replace("format = 1", 'format = "1"').encode(),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace(" = ", "\t=\t").encode(),
        TEXT.replace(" = ", "\u00a0=\u00a0").replace(" + ", "\u00a0+\u202f").encode(),
        TEXT.replace("*b*", "·b×").replace(" - ", " − ").replace("-0.5", "−0.5").replace("<=", "≤").encode(),
        TEXT.replace("alpha*sigma", "α*σ").replace("kappa1*", "κ₁*").replace("-mu", "-µ").encode(),
        TEXT.replace("sigma", "σ").replace("controls.alpha", "controls.α").encode(),
    ],
    ids=lambda content: str(len(content)),
)
@pytest.mark.filterwarnings("error")
def test_a_file_as_people_save_it_means_the_same(tmp_path, content):
    (tmp_path / "my model (2).toml").write_bytes(content)
    assert meaning(load_model(tmp_path / "my model (2).toml")) == meaning(parse_model(TEXT))


@pytest.mark.parametrize(
    ("encoding", "title"),
    [
        ("cp1252", "Lévy – Größe der Rücklage"),
        ("cp1251", "Американский пут"),
        ("gbk", "美式看跌期权的价格"),
        ("cp949", "미국식 풋옵션"),
        ("cp932", "アメリカン・プットの表示"),  # the second byte of 表 is a backslash
        ("cp950", "美式賣權"),
    ],
)
def test_a_code_page_is_read_and_said_to_be_a_guess(tmp_path, encoding, title):
    text = model_text(title=title, drift="2×x")
    (tmp_path / "m.toml").write_bytes(text.replace("×", "*" if encoding == "cp1251" else "×").encode(encoding))
    with pytest.warns(UnicodeWarning, match="m.toml: Line . .* guessed .* save it as UTF-8"):
        assert meaning(load_model(tmp_path / "m.toml")) == meaning(parse_model(text))


def test_one_stray_byte_garbles_nothing_else(tmp_path):
    (tmp_path / "m.toml").write_bytes(model_text(title="Цена σ").encode() + b"# caf\xe9")
    with pytest.warns(UnicodeWarning, match="Line 6 .* stray bytes"):
        model = load_model(tmp_path / "m.toml")
    assert model.title == "Цена σ" and model.text.endswith("café")


def test_a_fence_in_a_description_stays_and_mistakes_keep_their_line():
    text = 'description = """\n```\ncode\n```\n"""\n' + model_text()
    assert parse_model(text).description == parse_model(f"```\n{text}```").description == "```\ncode\n```"
    assert parse_model(text.replace(" = ", "\u00a0= ")).description == "```\ncode\n```"
    with pytest.raises(ModelError, match="line 4, horizon"):
        parse_model("Prose\n```toml\n" + model_text(horizon="S") + "```")


@pytest.mark.parametrize("content", [b"", b" \r\n", b"\xef\xbb\xbf", b"\xff\xfe", b"# to do", b"```toml\n```"])
def test_an_empty_file_is_called_empty(tmp_path, content):
    (tmp_path / "m.toml").write_bytes(content)
    with pytest.raises(ModelError, match="is empty"):
        load_model(tmp_path / "m.toml")


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [
        ("2*x", "2x", r"type 2\*x"),
        ("alpha*b*x", "αbx", r"type α\*b\*x"),
        ("alpha*b*x", "0,5*x", "type 0.5"),
        ("default = 0.1,", "default = 0,1,", "decimals take a point"),
        ('"alpha*b*x"', "“alpha*b*x”", "straight quotes"),
        ('"alpha*b*x"', r"'\alpha*b*x'", "LaTeX"),
        ('"alpha*b*x"', r'"\sigma*b*x"', "LaTeX"),
        ('"alpha*b*x"', r'"\frac{b}{2}"', "LaTeX"),
        ('"alpha*b*x"', r'"\beta*x"', "LaTeX"),
        ('"alpha*b*x"', r'"\theta*x"', "LaTeX"),
        ("alpha*b*x", "ln(x)", "did you mean log"),
    ],
)
def test_an_unclear_formula_says_what_to_type(old, new, remedy):
    with pytest.raises(ModelError, match=remedy):
        parse_model(TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#" * 400_001, "longer than"),
        ("a = " + "[" * 5000, "nested"),
        (model_text(driver="u+" * 3000 + "u"), "longer than"),
        (model_text(driver="(" * 500 + "u" + ")" * 500), "deep"),
        (model_text(driver="-" * 900 + "u"), "deep"),
        (model_text(driver="9^9^9^9"), "too large"),
        (model_text(definitions={f"a{n}": f"a{n - 1}*a{n - 1}" if n else "x" for n in range(60)}), "terms"),
        (model_text(parameters={f"p{n}": 1 for n in range(500)}), "at most 100"),
        (model_text(controls={f"c{n}": {"range": [0, 1]} for n in range(20)}), "at most 6"),
        (model_text(title="a" * 5000), "longer than"),
    ],
    ids=lambda value: value[:12],
)
def test_limits(text, message):
    with pytest.raises(ModelError, match=message):
        parse_model(text)


def test_a_link_carries_the_model_and_is_bounded():
    source = pack("mine", TEXT)
    assert model_in(source).text == TEXT
    bomb = "1." + base64.urlsafe_b64encode(zlib.compress(bytes(50_000_000))).decode()
    for damaged, message in (
        (source[:-9], "cut short"),
        ("1.!", "damaged"),
        (bomb, "limit"),
        ("2" + source[1:], "upgrade"),
    ):
        with pytest.raises(InputError, match=message):
            model_in(damaged)


@settings(max_examples=400)
@given(st.one_of(st.text(), st.text("abe01.+-*/^()<=, σ²")))
def test_any_formula_gives_a_tree_or_our_own_error(text):
    try:
        tree = parse(text)
    except ModelError:
        return
    assert latex(tree)
    assert parse(to_text(tree)) is tree


VALUES = [
    "0",
    "-1",
    "nan",
    "true",
    "[]",
    "[[]]",
    "{}",
    '""',
    '"x"',
    '"1/0"',
    "[1, 2]",
    '[{ value = 1 }, "a"]',
    "1979-05-27",
    "9" * 400,
]


@settings(max_examples=500)
@given(
    st.integers(0, len(TEXT.splitlines()) - 1), st.one_of(st.sampled_from(VALUES), st.text(max_size=9)), st.booleans()
)
def test_any_edit_gives_a_model_or_our_own_error(number, new, keep_key):
    lines = TEXT.splitlines()
    lines[number] = f"{lines[number].partition('=')[0]}= {new}" if keep_key else new
    try:
        model = parse_model("\n".join(lines))
        problem = Problem.pose(model)
    except InputError:
        return
    assert problem.horizon > 0
    assert main_equation(model) and supporting_terms(model)


@settings(max_examples=300)
@given(formulas)
def test_printing_and_parsing_again_gives_the_same_values(text):
    values = {"a": np.array([-1.3, 0.4]), "b": 2.5, "c": np.array([[0.0], [1.7]])}
    np.testing.assert_array_equal(evaluate(parse(to_text(parse(text))), values), evaluate(parse(text), values))
