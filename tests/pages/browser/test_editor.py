import json
import re
from pathlib import Path

from playwright.sync_api import expect

from benchmarks.dashboard import serving
from tests.pages.browser.driving import copied, plotted, settled
from tests.support import model_text

MINE = model_text(title="Mine", parameters={"rate": {"default": 0.5}}, driver="-rate*u", initial=1)


def write(page, text):
    page.locator(".cm-content").click()
    page.keyboard.press("Control+a")
    page.keyboard.insert_text(text)


def test_typing_solves_marks_mistakes_and_keeps_the_draft(visit):
    page = settled(visit("/editor?model=american-put"))
    expect(page.locator(".cm-content")).to_contain_text("American put")
    expect(page.locator(".tok-string").first).to_be_visible()
    write(page, MINE)
    expect(page.locator("#value")).to_contain_text("0.6065")
    expect(page.locator("#box-set-rate")).to_have_value("0.5")
    expect(page.locator("#checklist")).to_contain_text("✓ The driver is monotone in u")

    write(page, MINE.replace("-rate*u", "-rat*u"))
    expect(page.locator("#mistake")).to_have_text("line 6, equation.driver: rat is not defined; did you mean rate?")
    expect(page.locator(".cm-mistake")).to_contain_text("-rat*u")
    expect(page.locator("#value")).to_contain_text("0.6065")
    page.reload()
    expect(page.locator(".cm-mistake")).to_contain_text("-rat*u")
    page.get_by_label("Model", exact=True).select_option("game-put")
    expect(page.locator(".cm-content")).to_contain_text("Game put")
    page.get_by_label("Model", exact=True).select_option(label="Draft: Mine")
    expect(page.locator(".cm-content")).to_contain_text("-rat*u")

    write(page, MINE.replace("-rate*u", "rate*u^2"))
    expect(page.locator("#checklist")).to_contain_text("Fails: The driver is monotone in u")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download", exact=True).click()
    assert "rate*u^2" in download.value.path().read_text()


def test_an_uploaded_model_is_kept_and_travels_in_a_link(visit, tmp_path):
    (tmp_path / "my model.toml").write_bytes(MINE.replace("\n", "\r\n").encode("utf-16"))
    page = settled(visit("/editor?blank=1"))
    expect(page.locator("h1")).to_have_text("My model")
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Upload").click()
    chooser.value.set_files(tmp_path / "my model.toml")
    expect(page.locator("#value")).to_contain_text("0.6065")
    page.get_by_role("button", name="Keep in My models").click()
    link = copied(page, "Copy link")
    assert re.fullmatch(r"http://[^/]+/editor#source=1\.[\w-]+", link)

    page.goto(link.split("/editor")[0] + "/convergence")
    settled(page).get_by_label("Model", exact=True).select_option(label="My models: Mine")
    expect(page.locator("#levels")).to_contain_text("A solve gives 0.6065")
    with serving(tmp_path, environment={"HJBVI_WORKERS": "1"}) as other:
        elsewhere = visit("/#" + link.split("#")[1], other.url)
        expect(elsewhere.locator("#value")).to_contain_text("0.6065")


def test_words_stay_text_and_load_nothing(visit):
    markup = "<img src=http://127.0.0.1:9/a><b>$x$</b>"
    states = {"x": {"range": [0, 1], "boundary": ["linear"] * 2, "label": "<b>$x$</b>"}}
    description = rf"{markup} ![a](http://127.0.0.1:9/b) $\href{{http://127.0.0.1:9}}{{c}}$ $\require{{color}}$"
    page = settled(visit("/editor?blank=1"))
    write(
        page,
        model_text(
            title=markup, description=description, states=states, parameters={"a": {"default": 1, "label": markup}}
        ),
    )
    expect(page.locator("h1")).to_have_text(markup)
    settled(page)
    assert plotted(page, "policy", "p.querySelector('.xtitle').textContent") == "<b>$x$</b>, x"
    assert page.locator("#page img:not(.plot img), #page b, mjx-container a").count() == 0


def test_pins_and_models_kept_by_a_release_still_open(visit):
    for path in (Path(__file__).parents[2] / "released").glob("*/expected.json"):
        kept = json.loads(path.read_text())["browser"]
        page = settled(visit("/"))
        for key, value in kept.items():
            page.evaluate("([key, text]) => localStorage.setItem(key, text)", [f"hjbvi.{key}", json.dumps(value)])
        page.reload()
        [model] = kept["models"]
        settled(page).get_by_label("Model", exact=True).select_option(label=f"My models: {model['title']}")
        expect(page.locator("h1")).to_have_text(model["title"])
        page.goto(page.url.split("#")[0].split("?")[0] + "compare")
        expect(settled(page).locator("tbody tr", has_text="American put")).to_have_count(len(kept["pins"]))


def test_an_upload_in_a_code_page_is_read_and_called_a_guess(visit, tmp_path):
    (tmp_path / "m.toml").write_bytes(f"```toml\n{MINE}\n```".replace("Mine", "Цена акции").encode("cp1251"))
    page = settled(visit("/editor?blank=1"))
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Upload").click()
    chooser.value.set_files(tmp_path / "m.toml")
    expect(page.locator("h1")).to_have_text("Цена акции")
    expect(page.locator("#doubt")).to_contain_text("guessed to be Windows-1251")


def test_keys_and_names_are_completed_explained_and_lit_in_the_equation(visit):
    page = settled(visit("/editor"))
    page.locator("#new summary").click()
    page.get_by_role("button", name="Control", exact=True).click()
    expect(page.locator("h1")).to_have_text("Steering to a target")
    for part in ("#text", ".formula", "#value"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)

    line = page.locator(".cm-line", has_text="diffusion =")
    expect(pieces := page.locator(".pieces mjx-container")).to_have_count(8)
    line.click(position={"x": 30, "y": 8})
    expect(page.locator(".pieces .lit")).to_have_count(1)
    expect(pieces.nth(4)).to_contain_class("lit")  # after u_t, sup, the bracket and the drift
    line.hover(position={"x": 34, "y": 8})
    expect(page.locator(".explanation")).to_contain_text("volatility")

    page.keyboard.press("End")
    for typed, offered in (("\nobst", "obstacle"), ('"-si', "sigma")):
        page.keyboard.type(typed, delay=30)
        option = page.get_by_role("option").filter(has_text=re.compile(f"^{offered}$"))
        option.click()
    page.keyboard.type('"')
    expect(page.locator(".cm-content")).to_contain_text('obstacle = "-sigma"')
    expect(page.locator("#decision")).to_be_visible()


def test_a_description_that_starts_with_a_tag_keeps_its_mathematics(visit):
    page = settled(visit("/editor?blank=1"))
    write(page, model_text(title="Tagged", description="<div> holds $x^2$"))
    expect(page.locator("h1")).to_have_text("Tagged")
    expect(page.locator(".prose mjx-container")).to_have_count(1)
    expect(page.locator(".prose")).to_contain_text("<div> holds")
