"""The Convergence and Paper pages, and two states in Explore."""

import re

from playwright.sync_api import expect

from tests.pages.browser.driving import plotted, saved, settled, type_in


def test_the_scenario_follows_into_a_study_that_grows_and_exports(visit):
    page = settled(visit("/?model=ambiguity-worst&scheme=monotone&h=1/80&penalty=1000"))
    expect(page.locator("#link-convergence")).to_have_attribute("href", re.compile("h=1/80"))
    page.locator("#link-convergence").click()
    expect(settled(page).locator("#more")).to_contain_text("h = 1/160, will take about")
    expect(page.locator("#levels")).to_contain_text("lies in the stopping region")
    page.get_by_role("button", name="Add a level").click()
    expect(page.locator("#levels tbody tr").nth(4)).to_contain_text("0.7292985")
    settled(page)
    assert "Order 1" in plotted(page, "increments", "p.data.map(trace => trace.name)")
    assert "Accurate" in plotted(page, "cost", "p.data.map(trace => trace.name)")
    for name, mark in (("CSV", "1/160,0.7292985"), ("LaTeX", r"\midrule"), ("Markdown", "| 1/160 |")):
        assert mark in saved(page, page.locator("main").get_by_role("button", name=name))

    page.get_by_role("button", name="Penalty", exact=True).click()
    expect(page.locator("#more")).to_contain_text("penalty = 16000")
    expect(page.locator("#levels")).to_contain_text("Fitted C0")
    assert plotted(page, "band", "p.layout.shapes.length") == 4
    expect(page).to_have_url(re.compile("study=penalty"))


def test_the_study_is_of_the_chosen_scheme_and_opens_on_an_order(visit):
    page = settled(visit("/convergence"))
    expect(page.locator("#levels")).to_contain_text("accurate scheme")
    expect(page.locator("#levels")).to_contain_text("At the point: observed order")
    page.get_by_role("button", name="Monotone (paper)").click()
    expect(page.locator("#levels")).to_contain_text("monotone scheme")
    expect(settled(page).locator("#levels")).to_contain_text("At the point: observed order")

    page = settled(visit("/convergence?model=american-put&study=penalty"))
    expect(page.get_by_role("button", name="Monotone (paper)")).to_have_attribute("aria-pressed", "true")
    page.get_by_role("button", name="Accurate").click()
    expect(page.locator("#levels")).to_contain_text("Grid study")


def test_a_cancelled_study_keeps_its_finished_rows(visit):
    page = visit("/convergence?model=ambiguity-worst&scheme=monotone&h=1/80&penalty=1000&levels=10")
    rows = page.locator("#levels tbody tr")
    expect(rows.nth(3)).to_contain_text("0.72929")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#note")).to_have_text("Cancelled.")
    expect(rows.nth(9)).to_contain_text("cancelled")
    assert "0.72929" in saved(page, page.locator("main").get_by_role("button", name="CSV"))
    expect(page.locator("#note")).to_have_text("Cancelled.")


def test_the_paper_page_computes_cancels_and_links(visit):
    page = settled(visit("/paper"))
    row = page.locator("#epstein-zin-mesh tr", has_text="as printed").first
    expect(row).to_contain_text("-0.66042052")
    expect(page.locator("#epstein-zin-controls")).to_contain_text("on request")
    assert plotted(page, "figure-consumption", "p.data.filter(trace => trace.type == 'heatmap').length") == 2
    page.get_by_role("button", name="Compute everything").click()
    expect(page.locator("#note")).to_contain_text("Solving")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#epstein-zin-controls")).to_contain_text("cancelled")

    row.get_by_role("link").click()
    expect(page.locator("#value")).to_have_text("-0.6604205")
    assert "Neumann" in plotted(page, "policy", "p.layout.annotations[0].text")
    at_horizon = plotted(page, "surface", "p._fullData[0].z[700]")
    type_in(page, "t", "0.1")
    expect(page.locator("#readout")).to_contain_text("t = 0.1")
    page.wait_for_function(f"document.getElementById('surface')._fullData[0].z[700] != {at_horizon}")
