"""The documentation's examples run, and what it points to exists."""

import inspect
import itertools
import re
import subprocess
import sys
from pathlib import Path

import pytest

import hjbvi_core

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_run(page, tmp_path):
    for model in blocks(page, "toml"):
        (tmp_path / "invest.toml").write_text(model)
    result = subprocess.run(
        [sys.executable, "-c", "\n".join(blocks(page, "python"))], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


def test_the_page_in_contributing_registers_and_answers():
    [page] = blocks(ROOT / "CONTRIBUTING.md", "python")
    script = f"""
import dash
dash.Dash("app")
{page}
ask = Ask.read({{"page": "hello", "tab": "a", "serial": 1}})
dash.page_registry[__name__]["respond"](ask, reply := Reply(ask, None))
print(layout(), reply.finish())
"""
    assert "Hello, world" in subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)


def test_links_and_named_tests_exist():
    tests = "".join(f"{path.name}\n{path.read_text()}" for path in (ROOT / "tests").rglob("test_*.py"))
    for page in [*PAGES, ROOT / "CONTRIBUTING.md"]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
        for name in re.findall(r"`(test_[\w.]+)`", page.read_text()):
            assert name in tests


def test_the_reference_has_every_public_name_with_its_arguments(best):
    names, members = (ROOT / "docs" / "python.md").read_text().split("## The members")
    listed = dict(re.findall(r"^\| `(\w+)(\(.*?\))?` \|", names, re.MULTILINE))
    assert sorted(listed) == sorted(hjbvi_core.__all__)
    for name, arguments in listed.items():
        assert not arguments or arguments == f"({', '.join(inspect.signature(getattr(hjbvi_core, name)).parameters)})"
    for cell in re.findall(r"^\| (`.*?) \|", members, re.MULTILINE):
        assert all(hasattr(best, member) for member in re.findall(r"\w+", cell))


@pytest.mark.parametrize("recipe", blocks(ROOT / "docs" / "recipes.md", "toml"), ids=itertools.count())
@pytest.mark.slow
def test_a_recipe_solves_with_no_warning(recipe):
    assert not hjbvi_core.solve(hjbvi_core.parse_model(recipe)).warnings
