"""Moving between pages."""

import re

import requests
from playwright.sync_api import expect

from hjbvi_core.studies.source import pack
from tests.pages.browser.driving import settled
from tests.support import model_text


def test_titles_history_and_an_unknown_page(visit):
    page = visit("/nowhere")
    expect(page.locator("h1")).to_have_text("There is no such page")
    expect(page).to_have_title("Not found · HJBVI")
    expect(page.locator("header nav a")).to_have_text(
        ["Explore", "Gallery", "Compare", "Convergence", "Editor", "Paper", "Learn"]
    )
    page.locator("#link-learn").click()
    expect(page.locator("#guide")).to_contain_text("Step 1")
    page.locator("#link-").click()
    expect(page.locator("#value")).to_contain_text("±")
    page.go_back()
    expect(page).to_have_title("Learn · HJBVI")
    expect(page.locator("#guide")).to_contain_text("Step 1")


def test_a_page_may_be_left_before_its_formulas_are_typeset(visit):
    page, held = visit("/nowhere"), []
    page.route("**/async-mathjax*", lambda route: held.append(route))
    with page.expect_request("**/async-mathjax*"):
        page.locator("#link-learn").click()
    page.locator("#link-").click()
    expect(page.locator("#value")).to_contain_text("±")
    held[0].continue_()
    expect(page.locator("#equation mjx-container").first).to_be_attached()


def test_another_model_after_the_hash_opens(visit, server):
    first, second = (f"/#source={pack('m', model_text(title=title))}" for title in ("First", "Second"))
    page = settled(visit(first))
    expect(page.locator("h1")).to_have_text("First")
    page.goto(server.url + second)
    expect(page.locator("h1")).to_have_text("Second")


def test_a_link_stays_text_in_the_head_of_the_page(server):
    head = requests.get(server.url + '/paper?a="><script>alert(1)</script>', timeout=30).text
    assert not re.search("<script>alert", head)
