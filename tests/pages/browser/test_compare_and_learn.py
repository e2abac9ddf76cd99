import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.pages.browser.driving import clipped_labels, copied, plotted, saved, settled, type_in


def test_pins_from_any_page_are_overlaid_and_travel_in_the_link(visit):
    page = settled(visit("/compare"))
    expect(page.locator("#pins")).to_contain_text("worst case")
    assert plotted(page, "values", "p.data[1].fill") == "tonexty"
    page.locator("#link-").click()
    settled(page).get_by_label("Model", exact=True).select_option("american-put")
    for sigma, value in (("0.25", "9.569"), ("0.4", "15.25")):
        expect(page.locator("h1")).to_have_text("American put")
        type_in(page, "set.sigma", sigma)
        expect(page.locator("#value")).to_contain_text(value)
        page.get_by_role("button", name="Pin", exact=True).click()
    page.locator("#link-compare").click()
    expect(page.locator("#pins thead")).to_contain_text("sigma")
    other = settled(visit("/compare" + copied(settled(page), "Copy link").split("/compare")[1]))
    expect(other.locator("#pins")).to_contain_text("15.25")
    assert plotted(other, "values", "p.data.map(trace => trace.name)") == ["σ = 0.25", "σ = 0.4"]
    assert plotted(other, "difference", "p._fullData[0].zmax") == pytest.approx(5.7, abs=0.2)
    other.get_by_role("button", name="Unpin").first.click()
    expect(other.locator("#pins tbody tr")).to_have_count(1)


def test_a_sweep_marks_failures_exports_and_opens_a_point(visit):
    page = settled(visit("/compare?model=american-put&view=sweep&x=sigma&x-from=-0.2&x-to=0.6&points=5&tol=1e-3"))
    expect(page.locator("#sweep-notes")).to_contain_text("1 of 5 points failed")
    page.get_by_label("Up", exact=True).select_option("K")
    expect(page.locator("#sweep-notes")).to_contain_text("5 of 25 points failed")
    assert len(saved(settled(page), page.get_by_role("button", name="CSV")).splitlines()) == 26
    assert plotted(page, "sweep", "p.data.map(trace => trace.type)") == ["heatmap", "scatter"]
    page.locator("#sweep .nsewdrag").click(force=True)
    expect(page.locator("#box-set-sigma")).to_have_value("0.2")
    expect(page.locator("#value")).to_contain_text("7.66")


def test_a_slow_sweep_holds_up_no_slider_and_can_be_cancelled(visit):
    slow = visit("/compare?model=heston-put&view=sweep&x=rho&y=xi&points=30&tol=1e-5")
    expect(slow.locator("#note")).to_contain_text("Solving")
    expect(visit("/?model=game-put&set.delta=4.321&at.S=100").locator("#value")).to_contain_text("4.321")
    slow.get_by_role("button", name="Cancel").click()
    expect(slow.locator("#note")).to_have_text("Cancelled.")


def test_sensitivities_and_paths(visit):
    page = settled(visit("/compare?model=merton-portfolio&view=sensitivities"))
    assert "L (within error)" in plotted(page, "tornado", "p.data[0].y")
    page.get_by_role("button", name="Follow the policy").click()
    expect(page.locator("#simulated")).to_contain_text("The two agree")
    assert plotted(page, "tracks", "p.data.at(-1).x.length") == 10
    page.get_by_label("Model", exact=True).select_option("ambiguity-best")
    expect(page.locator("#simulated")).to_contain_text("No simulated value applies")


def test_arrow_keys_step_through_a_lesson_on_a_projector(visit):
    page = settled(visit("/learn"))
    small = plotted(page, "lesson-plot", "p._fullLayout.font.size")
    page.get_by_role("button", name="Present", exact=True).click()
    expect(page.locator("header")).to_be_hidden()
    page.wait_for_function(f"document.getElementById('lesson-plot')._fullLayout.font.size > {small}")
    for step in ("Step 2 of 3", "Step 3 of 3", "Step 1 of 4"):
        page.keyboard.press("ArrowRight")
        expect(page.locator("#guide")).to_contain_text(step)
    page.locator("#slider-iterate").press("ArrowRight")
    expect(page.locator("#finding")).to_contain_text("Iterate 2")
    page.keyboard.press("Escape")
    page.get_by_role("link", name="Open in Explore").click()
    expect(page.locator("#box-h")).to_have_value("1/80")
    expect(page).to_have_url(re.compile("ambiguity-best"))


def test_compare_shows_only_what_applies_and_says_when_a_difference_is_mere_error(visit):
    pins = "pin1=model%3Dmarket-maker&pin2=model%3Dmarket-maker%26set."
    page = settled(visit(f"/compare?{pins}T%3D0.5"))  # at the same time left, these two are one problem
    expect(page.locator("#difference-note")).to_have_text("No larger than their errors")
    expect(page.locator("#controls-card")).to_be_visible()
    expect(page.locator("#boundaries-card")).to_be_hidden()
    page = settled(visit(f"/compare?{pins}A%3D100"))
    assert plotted(page, "difference", "p._fullData[0].zmax") > 1
    expect(page.locator("#difference-note")).to_be_empty()


@pytest.mark.parametrize("path", ["/compare", "/convergence", "/paper", "/learn?lesson=2"])
def test_a_page_keeps_within_a_phone(visit, path):
    page = settled(visit(path, viewport={"width": 390, "height": 844}))
    page.wait_for_function("[...document.querySelectorAll('.plot > div')].every((p) => p.data || !p.clientWidth)")
    assert page.evaluate("document.documentElement.scrollWidth") == 390 and not clipped_labels(page)


@pytest.mark.parametrize("path", ["/", "/gallery", "/compare", "/convergence", "/editor", "/paper", "/learn"])
def test_no_serious_accessibility_findings_in_either_theme(visit, path):
    page = visit(path)
    ready = settled if path != "/gallery" else lambda page: plotted(page, "picture-epstein-zin", "1") and page
    ready(page).wait_for_timeout(500)
    for _ in ("light", "dark"):
        violations = Axe().run(ready(page)).response["violations"]
        assert not [
            (v["id"], v["nodes"][0]["html"][:150]) for v in violations if v["impact"] in ("serious", "critical")
        ]
        page.get_by_role("button", name="Theme").click()
