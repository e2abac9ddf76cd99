"""The Gallery page, and every model of it in Explore."""

import json

import pytest
from playwright.sync_api import expect

from hjbvi_core import gallery_names, load_model
from hjbvi_core.studies.source import pack
from tests.pages.browser.driving import clipped_labels, plotted, settled
from tests.support import model_text

SHOWN = ".wall > .card:visible h3"


def test_cards_are_searched_filtered_and_opened(visit):
    page = visit("/gallery")
    expect(page.locator(SHOWN)).to_have_count(len(gallery_names()))
    assert plotted(page, "picture-ambiguity-best", "p.data[0].type") == "heatmap"
    page.get_by_role("button", name="Two states").click()
    page.get_by_role("button", name="No horizon").click()
    expect(page.locator(SHOWN)).to_have_text(["Balancing a pendulum"])
    page.get_by_label("Search").fill("epstein-zin")
    expect(page.locator("#nothing")).to_be_visible()
    page.get_by_role("button", name="No horizon").click()
    expect(page).to_have_url(page.url.split("?")[0] + "?tags=two+states&search=epstein-zin")
    page.reload()
    expect(page.locator(SHOWN)).to_have_text(["Epstein–Zin consumption"])

    page = visit("/gallery?search=nature")
    page.get_by_role("link", name="Explore Robust portfolio").click()
    expect(page.locator("#decision")).to_have_text("Continue")
    assert page.locator("#select-model optgroup").first.get_attribute("label") == "The paper"
    page.go_back()
    page.get_by_role("link", name="Edit Robust portfolio").click()
    expect(page.locator(".cm-content")).to_contain_text("Robust portfolio")


def test_my_models_have_cards_and_a_broken_one_is_said_to_be_so(visit):
    text = model_text(title="<b>Mine</b>", description="It is $x$. More.", diffusion=0.1, obstacle="x")
    kept = [{"title": "Mine", "source": pack("mine", text)}, {"title": "Broken", "source": "1.abc"}]
    page = visit("/gallery")
    page.evaluate("text => localStorage.setItem('hjbvi.models', text)", json.dumps(kept))
    page.reload()
    expect(page.locator("#mine article")).to_contain_text("<b>Mine</b>It is x.stopping")
    expect(page.locator("#mine .warning")).to_contain_text("1 of your models")
    assert plotted(page, "picture-mine-0", "p.data[0].type") == "heatmap"


def test_every_picture_is_drawn_whole(visit):
    page = visit("/gallery", viewport={"width": 1920, "height": 1200})
    for name in gallery_names():
        page.locator(f"#picture-{name}").scroll_into_view_if_needed()
        plotted(page, f"picture-{name}", "1")
    assert not clipped_labels(page)


@pytest.mark.parametrize(("first", "width", "height"), [(0, 1280, 720), (1, 390, 844), (2, 1440, 1300)])
def test_every_model_is_drawn_with_no_warning_and_no_clipped_label(visit, first, width, height):
    page = settled(visit("/", viewport={"width": width, "height": height}))
    page.wait_for_selector("#equation mjx-container", state="attached")  # formulas are checked once MathJax is there
    for name in gallery_names()[first::3]:
        page.select_option("#select-model", name)
        expect(page.locator("h1")).to_have_text(load_model(name).title)
        for plot in ("surface", "policy"):
            page.wait_for_function(f"document.getElementById('{plot}').layout?.uirevision.startsWith('{name}')")
        expect(settled(page).locator("#warnings")).to_be_empty()
        assert not clipped_labels(page), name
        assert page.evaluate("document.documentElement.scrollWidth") <= width, name
        assert page.locator("[data-mjx-error], mjx-merror").count() == 0, name
