"""Whatever befalls a model file, a link or a saved solution, its reader gives a result or one of our errors."""

import base64
import io
import json
import zipfile
import zlib
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import parse_qsl

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hjbvi_core import Accurate, InputError, ModelError, SolveError, gallery_names, load_model, load_solution, solve
from hjbvi_core.model.problem import Problem
from hjbvi_core.solution.storage import to_bytes
from hjbvi_core.studies import links
from hjbvi_core.studies.source import pack
from tests.support import main_equation

pytestmark = [pytest.mark.filterwarnings("ignore::UnicodeWarning"), pytest.mark.timeout(120)]

TEXTS = [load_model(name).text.encode() for name in gallery_names()]
WORDS = [b'"', b"'''", b"[", b"]", b"{", b"=", b"\n", b"\\", b"```", b"\0", b"\xff\xfe", b"\x83\\", b"^", b"-", b"e999"]
LINKS = [
    "v=1&model=ambiguity-best&set.sigma=0.3&scheme=monotone&h=1/80&domain=2&at.x=0.5",
    "model=heston-put&set.T=50%25&tol=1e-3&rtol=1e-2&at.t=0.1",
    f"source={pack('mine', TEXTS[0].decode())}&penalty=1e3&control-step=1/4",
]
ODD_VALUES = [None, True, -1, 0, 2, 10**9, 10**400, 1e308, float("nan"), "", "x", [], [0], {}, {"x": None}]


@st.composite
def mutated(draw, originals):
    """One to three cuts, insertions, overwritings or repetitions."""
    content = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.randoms(use_true_random=True)).randint(0, len(content))
        end = start + draw(st.sampled_from([0, 1, 1, 4, 40, len(content)]))
        new = draw(st.binary(max_size=4) | st.sampled_from([*WORDS, 2 * content[start:end], 900 * content[start:][:2]]))
        content = content[:start] + new + content[end:]
    return content


@contextmanager
def only_our_errors():
    with suppress(InputError, ModelError, SolveError):
        yield


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("mutations") / "file"


@pytest.fixture(scope="module")
def saved():
    released = sorted(Path(__file__).parent.glob("released/*/*.npz"))
    return [to_bytes(solve(load_model("ambiguity-best"), scheme=Accurate(1e-2))), *map(Path.read_bytes, released)]


@settings(max_examples=600)
@given(mutated(TEXTS))
def test_model_files(scratch, content):
    scratch.write_bytes(content)
    with only_our_errors():
        model = load_model(scratch)
        assert Problem.pose(model).horizon > 0 and main_equation(model)


def open_link(query):
    with only_our_errors():
        scenario = links.from_query(query)
        assert links.from_query(links.to_query(scenario)).to_json() == scenario.to_json()


@settings(max_examples=600)
@given(mutated([link.encode() for link in LINKS]))
def test_links(content):
    open_link(dict(parse_qsl(content.decode(errors="replace"), keep_blank_values=True)))


@settings(max_examples=200)
@given(mutated([b"mine\n" + text for text in TEXTS]))
def test_models_in_links(content):
    open_link({"source": "1." + base64.urlsafe_b64encode(zlib.compress(content)).decode()})


def open_solution(path, content):
    """What opens must also answer."""
    path.write_bytes(content)
    with only_our_errors():
        solution = load_solution(path)
        assert np.isfinite(solution.value()) and repr(solution) and solution.max_iterations >= 0
        assert solution.error_estimate() is None or solution.error_estimate() >= 0
        solution.controls(), solution.stopped(), solution.gradient(), solution.free_boundary


@settings(max_examples=200)
@given(st.data())
def test_saved_solutions_as_bytes(scratch, saved, data):
    open_solution(scratch, data.draw(mutated(saved)))


def packed(arrays):
    np.savez(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


@settings(max_examples=400)
@given(st.data())
def test_saved_solutions_with_another_header(scratch, saved, data):
    arrays = dict(np.load(io.BytesIO(data.draw(st.sampled_from(saved)))))
    header = table = json.loads(arrays["header"].tobytes())
    key = data.draw(st.sampled_from(sorted(table)))
    while isinstance(table[key], dict) and table[key] and data.draw(st.booleans()):
        table, key = table[key], data.draw(st.sampled_from(sorted(table[key])))
    table[key] = data.draw(st.sampled_from(ODD_VALUES))
    open_solution(scratch, packed({**arrays, "header": np.frombuffer(json.dumps(header).encode(), np.uint8)}))


CHANGES = {
    "empty": lambda array: array[:0],
    "short": lambda array: array[:1],
    "reversed": lambda array: array[::-1],
    "flat": lambda array: array.ravel(),
    "nested": lambda array: array[..., None],
    "scalar": lambda array: np.float64(1),
    "text": lambda array: np.full(array.shape, "a"),
    "zero": np.zeros_like,
    "undefined": lambda array: np.full(array.shape, np.nan),
    "complex": lambda array: array + 1j,
    "whole": lambda array: np.nan_to_num(array).astype(np.int8),
}


@settings(max_examples=400)
@given(st.data())
def test_saved_solutions_with_another_array(scratch, saved, data):
    arrays = dict(np.load(io.BytesIO(data.draw(st.sampled_from(saved)))))
    name, change = data.draw(st.sampled_from(sorted(arrays))), data.draw(st.sampled_from(sorted(CHANGES)))
    open_solution(scratch, packed({**arrays, name: CHANGES[change](arrays[name])}))


def test_an_array_that_claims_a_terabyte(scratch):
    with zipfile.ZipFile(scratch, "w") as archive, archive.open("header.npy", "w") as entry:
        np.lib.format.write_array_header_1_0(entry, {"descr": "u1", "fortran_order": False, "shape": (10**12,)})
    with pytest.raises(InputError, match="damaged"):
        load_solution(scratch)


@pytest.mark.timeout(20)
@pytest.mark.parametrize(
    "content",
    [b"a" * 190_000 + b" \xe9\xe9\xe9\xe9", b'```\n"' + b'\\"' * 49_000, 'é "'.encode() + b'\\"' * 49_000],
    ids=["letters", "fenced quotes", "quotes"],
)
def test_no_pattern_takes_quadratic_time(scratch, content):
    scratch.write_bytes(content)
    with pytest.raises(ModelError):
        load_model(scratch)
