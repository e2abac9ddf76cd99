"""Stationary models and the distribution in Explore."""

from playwright.sync_api import expect

from tests.pages.browser.driving import plotted, saved, settled

LINES = "p.data.filter(trace => trace.showlegend).map(trace => trace.name)"


def test_one_state_gives_curves_with_their_thresholds_and_no_time(visit):
    page = settled(visit("/?model=entry-exit"))
    expect(page.locator("#timeline")).to_be_hidden()
    expect(page.locator("#readout")).not_to_contain_text("t =")
    expect(page.locator(".threshold")).to_contain_text(["P = 0.642", "P = 1.86"])
    assert {"Idle", "Running", "Threshold"} <= set(plotted(page, "surface", LINES))
    assert all("±" in text for text in plotted(page, "policy", "p.layout.annotations.map(note => note.text)"))
    page.select_option("#select-model", "american-put")
    expect(page.locator("#slider-t")).to_be_visible()
    expect(page.locator("#law-facts")).to_contain_text("Stopped or left")


def test_the_distribution_has_its_mean_and_its_atom_and_exports(visit):
    page = settled(visit("/?model=savings"))
    expect(page.locator("#law-facts")).to_contain_text("Mean of a0.941")
    expect(page.locator("#law-facts")).to_contain_text("Share at a = 0")
    header, *rows = saved(page, page.get_by_label("Save the distribution as CSV")).splitlines()
    assert header == "a,job,mass,ended"
    assert abs(sum(float(row.split(",")[2]) for row in rows) - 1) < 1e-9


def test_two_states_give_a_surface_and_a_map(visit):
    page = settled(visit("/?model=pendulum&tol=0.01"))
    assert [plotted(page, plot, "p.data[0].type") for plot in ("surface", "policy")] == ["mesh3d", "heatmap"]
