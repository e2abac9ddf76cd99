import json
import shlex
import subprocess
import sys
from urllib.parse import parse_qsl

import pytest

from hjbvi_core import InputError
from hjbvi_core.cli import main
from hjbvi_core.studies import links
from hjbvi_core.studies.sweeps.probe import probe

LINK = "model=ambiguity-best&set.sigma=0.3&scheme=monotone&h=1/80"


def read(text):
    return links.from_query(dict(parse_qsl(text)))


def test_a_link_holds_only_what_differs():
    assert links.encode(links.to_query(read(f"{LINK}&set.b=10%25&theta=0,2&at.x=1&v=1"))) == f"?{LINK}"


@pytest.mark.parametrize(
    ("text", "field"),
    [
        ("model=/etc/passwd", "model"),
        ("model=ambiguity-best&set.sigma=NaN", "set.sigma"),
        ("model=ambiguity-best&set.nothing=1", "set.nothing"),
        ("model=ambiguity-best&sigma=0.3", "sigma"),
        ("model=ambiguity-best&at.x=7", "at.x"),
        ("scheme=fast", "scheme"),
        ("v=2", "v"),
    ],
)
def test_a_mangled_link_names_its_key(text, field):
    with pytest.raises(InputError) as caught:
        read(text)
    assert caught.value.field == field


def test_the_copied_code_reproduces_the_value(capsys):
    scenario = read(f"{LINK}&set.b=-0.05&control-step=1/5&at.x=0.4")
    value = scenario.solve().value()
    assert main([*shlex.split(links.to_command(scenario))[1:], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["points"][0]["value"] == value
    assert float(subprocess.check_output([sys.executable, "-c", links.to_python(scenario)]).split()[0]) == value


def test_a_relative_tolerance_and_a_time_of_interest_travel():
    link = "model=american-put&tol=1e-4&rtol=1e-6&at.t=0.25"
    scenario = read(link)
    assert links.encode(links.to_query(scenario)) == f"?{link}"
    assert "--rtol 1e-6 --at S=100,t=0.25" in links.to_command(scenario)
    assert probe(scenario.solve())["value"] == scenario.solve().value(t=0.25) < 5
