import pytest

from hjbvi_core.cli import main
from hjbvi_core.studies import links
from hjbvi_core.studies.paper import published


@pytest.mark.slow
def test_the_quick_levels_meet_the_printed_values(capsys):
    assert main(["paper"]) == 0
    blocks = capsys.readouterr().out.split("\n\n")
    checked = 0
    for section, block in zip(published.sections(), blocks, strict=True):
        for entry, line in zip(section.entries, block.splitlines()[2:], strict=False):
            assert ("needs --full" in line) != entry.quick
            if entry.quick:
                gap = abs(float(line.split(entry.setting)[1].split()[1]) - entry.printed)
                assert gap <= entry.tolerance if entry.tolerance else gap > 5e-6
                checked += 1
    assert checked == 14


def test_every_row_has_a_link_to_its_own_scenario():
    for section in published.sections():
        for entry in section.entries:
            query = links.to_query(entry.scenario)
            assert links.from_query(query).to_json() == entry.scenario.to_json()
            assert len(links.encode(query)) < 2000
