"""A regime, a dated and an impulse model in the pages, and pasted tables."""

from playwright.sync_api import expect

from tests.pages.browser.driving import plotted, settled, type_in
from tests.support import model_text

NAMES = "p.data.filter(trace => trace.showlegend).map(trace => trace.name)"


def test_a_regime_is_chosen_by_its_label_and_slices_show_both(visit):
    page = settled(visit("/?model=regime-put"))
    expect(page.locator("#value")).to_contain_text("1.9720")
    assert {"Stormy", "Calm"} <= set(plotted(page, "slice", NAMES))
    page.get_by_label("regime").select_option(label="Calm")
    expect(page.locator("#value")).to_contain_text("1.8824")
    expect(page.locator("#readout")).to_contain_text("regime = Calm")
    page.wait_for_url("**at.regime=2*")
    page.reload()
    expect(settled(page).get_by_label("regime")).to_have_value("2")


def test_dates_are_marked_and_the_decision_comes_on_them(visit):
    page = settled(visit("/?model=bermudan-put&at.S=70"))
    expect(page.locator("#decision")).to_have_text("Continue")
    expect(page.locator("#next-date")).to_have_text("in 0.0833")
    assert {"Dates", "Exercise"} <= set(plotted(page, "policy", NAMES))
    page.locator("#slider-t").focus()
    for _ in range(4):
        page.keyboard.press("ArrowLeft")
        settled(page)
    expect(page.locator("#next-date")).to_have_text("now")
    expect(page.locator("#decision")).to_have_text("Exercise")
    expect(page.locator("#value")).to_contain_text("30.0000")


def test_an_impulse_says_where_it_leads(visit):
    page = settled(visit("/?model=exchange-rate"))
    expect(page.locator("#decision")).to_have_text("Continue")
    type_in(page, "at.x", "1")
    expect(page.locator("#decision")).to_contain_text("Intervene: move x to 0.25")
    assert {"Intervene", "Where it leads"} <= set(plotted(page, "policy", NAMES))


def test_with_no_continuous_state_plots_run_along_the_discrete_one(visit):
    page = settled(visit("/?model=market-maker"))
    expect(page.locator("#value")).to_contain_text("67.4523")
    for plot in ("policy", "slice"):
        assert plotted(page, plot, "p.layout.xaxis.title.text") == "Inventory, q"
    page.get_by_label("q Inventory").select_option("-10")
    expect(page.locator("#value")).to_contain_text("66.05")
    type_in(page, "set.Q", "5")
    expect(page.locator("#error-at-q")).to_contain_text("q = -10 is not one of its values")
    page.get_by_label("q Inventory").select_option("0")
    expect(settled(page).locator("#error-at-q")).to_be_empty()


def paste(page, text):
    page.evaluate("text => navigator.clipboard.writeText(text)", text)
    page.keyboard.press("Control+v")


def test_a_table_is_pasted_from_a_spreadsheet_and_plotted(visit):
    page = settled(visit("/editor?blank=1"))
    page.locator(".cm-content").click()
    page.keyboard.press("Control+a")
    page.keyboard.insert_text(model_text(driver="income(elapsed)", initial=0))
    expect(page.locator("#mistake")).to_contain_text("income")
    paste(page, "Years\tIncome\r\n0\t1,5\r\n1\t2,5\r\n")
    expect(page.locator("#value")).to_contain_text("2.0000")
    assert plotted(page, "curve", "[p.layout.xaxis.title.text, p.layout.yaxis.title.text]") == [
        "elapsed",
        "Income",
    ]
    page.keyboard.press("Control+End")
    paste(page, "0;3\n1;5")
    expect(page.locator("#value")).to_contain_text("4.0000")
    paste(page, "0\t1,250\n1\t1,500")
    expect(page.locator("#toast")).to_contain_text("can be read in two ways")
    expect(page.locator(".cm-content")).to_contain_text("1,250")


def test_the_editor_says_what_the_drift_between_jumps_is(visit):
    expect(settled(visit("/editor?model=merton-put")).locator("#compensation")).to_contain_text(
        "between jumps S drifts at"
    )
