"""The examples run, and what they print is right."""

import re
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

from benchmarks import peers

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
pytestmark = pytest.mark.slow


def printed(name, folder):
    output = subprocess.check_output([sys.executable, EXAMPLES / name], cwd=folder, text=True)
    assert "Warning" not in output
    return output


def after(label, output):
    return float(re.search(rf"{label} (-?[\d.e-]+\d)", output)[1])


def test_the_fitted_volatility_gives_the_price(tmp_path):
    put = {"K": 100, "r": 0.05, "q": 0, "T": 1, "sigma": after("sigma =", printed("fit_volatility.py", tmp_path))}
    assert peers.american(put, 95) == pytest.approx(12, abs=1.5e-4)


def test_the_own_model_meets_its_closed_form(tmp_path):
    output = printed("own_model.py", tmp_path)
    assert after("true error =", output) < 1e-5
    assert after("x = 1 is", output) == pytest.approx(-0.964, abs=1e-3)


def test_the_equilibrium_clears_the_market(tmp_path):
    assert after("mean wealth of", printed("equilibrium.py", tmp_path)) == pytest.approx(1.5, abs=1e-3)


def test_the_figure_is_a_pdf(tmp_path):
    printed("paper_figure.py", tmp_path)
    assert (tmp_path / "boundaries.pdf").read_bytes().startswith(b"%PDF")


def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(EXAMPLES / "greeks.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path)
    words, plot = notebook.cells[-1].outputs[0], notebook.cells[-1].outputs[-1]
    edge, put = after("below", words.text), {"K": 100, "r": 0.05, "q": 0, "T": 1, "sigma": 0.25}
    premiums = [peers.american(put, price) - (100 - price) for price in (edge - 0.5, edge + 0.5)]
    assert abs(premiums[0]) < premiums[1] / 100
    assert "application/vnd.plotly.v1+json" in plot.data


def test_the_citation_is_valid():
    schema = ["--builtin-schema", "vendor.citation-file-format", "--force-filetype", "yaml"]
    subprocess.run([sys.executable, "-m", "check_jsonschema", *schema, ROOT / "CITATION.cff"], check=True)
