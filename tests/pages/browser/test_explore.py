import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from benchmarks.dashboard import serving
from hjbvi_core import Monotone, load_model, load_solution, solve
from hjbvi_core.options.accurate import ROUGH
from tests.pages.browser.driving import copied, exported, plotted, settled, type_in

COARSE = "/?model=ambiguity-best&scheme=monotone&h=1/80"


def value(parameters=None, h=1 / 80, **at):
    return f"{solve(load_model('ambiguity-best'), parameters, Monotone(h=h)).value(**at):#.7g}"


def test_the_first_visit_is_solved_with_no_click(visit):
    page = settled(visit("/"))
    expect(page.locator("h1")).to_have_text("Ambiguity: best case")
    expect(page.locator("#value")).to_have_text(re.compile(r"^0\.7521[89]\d* ± \S+e-0[56]$"))
    expect(page.locator(".formula mjx-container").first).to_be_visible()
    expect(page.locator("#levels")).to_contain_text("not provably monotone")
    assert [plotted(page, plot, "p.data[0].type") for plot in ("surface", "policy", "slice")] == [
        "mesh3d",
        "heatmap",
        "scatter",
    ]


def test_no_polyfill_replaces_the_browsers_own_functions(visit):
    page = settled(visit("/"))
    expect(page.locator(".formula mjx-container").first).to_be_visible()  # Dash loads this part late, and needs one
    assert page.evaluate("[parseFloat.name, ''.trim.name, typeof setImmediate]") == ["parseFloat", "trim", "undefined"]


def test_one_click_cross_checks_and_another_changes_the_scheme(visit):
    page = settled(visit("/?model=american-put"))
    page.get_by_role("button", name="Cross-check").click()
    expect(page.locator("#levels")).to_contain_text("which its own mesh error explains")
    page.get_by_role("button", name="Monotone (paper)").click()
    expect(page.locator("#box-h")).to_have_value("1")
    expect(page.locator("#error-estimate")).to_contain_text("about")


def test_a_rough_answer_comes_first_and_sharpens(visit):
    # Rough answers are solved at a low priority, so on a busy machine this one might not come first.
    settled(visit(f"/?model=heston-put&tol={ROUGH.tol:.0e}".replace("+", ""))).close()
    page = visit("/?model=heston-put&tol=1e-7")
    expect(page.locator("#note")).to_contain_text("A rough answer")
    rough = page.locator("#value").inner_text()
    assert "Free boundary" in plotted(page, "policy", "p.data.map(trace => trace.name)")
    settled(page)
    assert float(page.locator("#value").inner_text().split("±")[1]) < float(rough.split("±")[1]) / 10
    expect(page.locator("#warnings")).to_contain_text("tolerance 1e-07 was not met")


def test_sliders_boxes_and_links_agree_and_the_camera_stays(visit):
    page = settled(visit(COARSE))
    camera = "p._fullLayout.scene._scene.getCamera().eye"
    start = plotted(page, "surface", camera)
    page.locator("#surface").hover()
    page.mouse.down()
    page.mouse.move(400, 480, steps=4)
    page.mouse.up()
    turned, before = plotted(page, "surface", camera), None
    while turned != before:  # it glides to a stop
        page.wait_for_timeout(700)
        turned, before = plotted(page, "surface", camera), turned
    assert turned != pytest.approx(start, abs=0.05)

    page.get_by_label("Volatility (slider)").press("ArrowRight")
    expect(page.locator("#value")).to_have_text(value({"sigma": 0.21}))
    expect(page.locator("#box-set-sigma")).to_have_value("0.21")
    type_in(page, "set.b", "0,15")
    type_in(page, "at.x", "1/2")
    expect(page.locator("#value")).to_have_text(value({"sigma": 0.21, "b": 0.15}, x=0.5))
    assert plotted(page, "surface", camera) == pytest.approx(turned, abs=0.02)

    link = copied(page, "Copy link")
    assert link.endswith("?model=ambiguity-best&set.sigma=0.21&set.b=0.15&scheme=monotone&h=1/80&at.x=0.5")
    expect(page).to_have_url(link)
    page.reload()
    expect(page.locator("#value")).to_have_text(value({"sigma": 0.21, "b": 0.15}, x=0.5))
    page.get_by_role("button", name="Reset", exact=True).click()
    expect(page.locator("#box-set-sigma")).to_have_value("0.2")


def test_a_drag_ends_on_the_last_position_even_if_an_older_reply_comes_late(visit):
    page = settled(visit(COARSE))
    held = []
    page.route("**/_ask", lambda route: held.append(route) if '"0.9"' in route.request.post_data else route.continue_())
    type_in(page, "set.sigma", "0.9")
    box = page.locator("#slider-set-sigma").bounding_box()
    page.mouse.move(box["x"] + box["width"] * 0.9, box["y"] + 8)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.3, box["y"] + 8, steps=12)
    page.mouse.up()
    expected = value({"sigma": page.locator("#box-set-sigma").input_value()})
    expect(page.locator("#value")).to_have_text(expected)
    older = {**held[0].request.post_data_json, "tab": "other"}
    while (reply := page.request.post(held[0].request.url, data=older).json())["stale"]:
        pass
    held[0].fulfill(json=reply)
    page.wait_for_timeout(300)
    assert page.locator("#value").inner_text() == expected


def test_a_long_solve_leaves_stale_plots_with_progress_and_cancel(visit):
    page = settled(visit(COARSE))
    type_in(page, "h", "1/3000")
    expect(page.locator("#note")).to_have_text(re.compile(r"Solving… \d+%"))
    expect(page.locator(".grid.results")).to_have_css("opacity", "0.4")
    assert page.locator("#value").inner_text() == value()
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#note")).to_have_text("Cancelled. The results shown are out of date.")
    page.get_by_label("Preset").select_option(label="No ambiguity")
    settled(page)
    expect(page.locator("#box-set-kappa1")).to_have_value("0")


def test_bad_input_is_named_beside_its_field_and_kept(visit):
    page = settled(visit(COARSE))
    for key, text, message in [
        ("set.sigma", "NaN", "finite number"),
        ("set.sigma", "7", "at most 1"),
        ("set.r", "10%", "requires r <= R"),
        ("at.x", "9", "outside the domain"),
        ("h", "1e-9", "would fit"),
    ]:
        type_in(page, key, text)
        expect(page.locator(f"#error-{key.replace('.', '-')}")).to_contain_text(message)
        expect(page.locator(f"#box-{key.replace('.', '-')}")).to_have_value(text)
        type_in(page, key, "")
        settled(page)
    type_in(page, "theta", "0")
    expect(page.locator("#warnings")).to_contain_text("theta = 0.016 is safe")


@pytest.mark.parametrize(
    ("query", "message"), [("model=../README.md", "no model '../README.md'"), ("set.<b>=1", "'<b>' is not a parameter")]
)
def test_a_mangled_link_says_why_and_can_be_mended(visit, query, message):
    page = visit(f"/?{query}")
    expect(page.locator("#note")).to_contain_text(message)
    page.get_by_role("button", name="Remove it").click()
    settled(page)


def test_play_exports_and_theme(visit, best):
    page = settled(visit(COARSE))
    assert load_solution(exported(page, "NPZ")).value() == best.value()
    assert pd.read_csv(exported(page, "CSV"))["u"].max() == pytest.approx(best.value(x=2))
    assert exported(page, "value surface as PNG").read_bytes().startswith(b"\x89PNG")
    assert "Wealth, x" in exported(page, "optimal policy as SVG").read_text()
    assert "Monotone(h=1/80)" in copied(page, "Python")
    assert copied(page, "Command").startswith("hjbvi solve ambiguity-best --scheme monotone --h 1/80")

    page.get_by_role("button", name="Play").click()
    expect(page.locator("#box-t")).to_have_value(re.compile(r"^0\.[1-9]"))
    page.get_by_role("button", name="Pause").click()
    settled(page)
    expect(page.locator("#value")).to_have_text(value(t=float(page.locator("#box-t").input_value())))

    page.get_by_role("button", name="Theme").click()
    page.wait_for_function("document.getElementById('policy')._fullLayout.paper_bgcolor != 'rgb(255, 255, 255)'")
    page.reload()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")


def test_a_phone_keeps_the_answer_in_sight_with_no_sideways_scrolling(visit):
    page = settled(visit(COARSE, viewport={"width": 375, "height": 740}, color_scheme="dark"))
    plotted(page, "slice", "1")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    expect(page.locator("#value")).to_be_in_viewport()
    page.locator("#slices").scroll_into_view_if_needed()
    page.locator("#slider-set-sigma").press("ArrowRight")
    expect(page.locator("#echo")).to_have_text(f"u = {value({'sigma': 0.21})}")
    expect(page.locator("#echo")).to_be_in_viewport()


def test_the_surface_shows_where_one_stops_and_the_table_ends_on_the_value(visit):
    page = settled(visit("/?model=american-put"))
    assert plotted(page, "surface", "p.data.slice(1).map(trace => trace.name)") == ["Stop", "Free boundary", "Point"]
    expect(page.locator("#levels tr.current")).to_contain_text("Extrapolated9.5694")
    page.get_by_role("button", name="Less the obstacle").click()
    page.wait_for_function("document.getElementById('surface').layout.scene.zaxis.title.text == 'u − obstacle'")
    page.select_option("#select-model", "merton-portfolio")
    expect(page.locator("#policy-note")).to_be_empty()
    expect(page.locator("#heights")).to_be_empty()


def test_the_page_carries_on_after_the_server_restarts(visit, tmp_path):
    single = {"HJBVI_WORKERS": "1"}
    with serving(tmp_path, environment=single) as first:
        page = settled(visit(COARSE, first.url))
    type_in(page, "set.sigma", "0.3")
    expect(page.locator("#note")).to_contain_text("not answering")
    with serving(tmp_path, port=int(first.url.rsplit(":", 1)[1]), environment=single):
        expect(page.locator("#value")).to_have_text(value({"sigma": 0.3}))
