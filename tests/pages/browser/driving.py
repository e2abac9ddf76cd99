"""Things a user does on any page."""

from playwright.sync_api import expect


def settled(page):
    expect(page.locator("body:not(.stale) #status[data-state=idle]")).to_be_attached()
    return page


def type_in(page, key, text):
    box = page.locator(f"#box-{key.replace('.', '-')}")
    box.fill(text)
    box.press("Enter")


def exported(page, name):
    page.locator("#export summary").click()
    with page.expect_download() as download:
        page.locator("#export").get_by_role("button", name=name, exact=True).click()
    return download.value.path()


def copied(page, name):
    if name != "Copy link":
        page.locator("#export summary").click()
    page.evaluate("navigator.clipboard.writeText('')")
    page.get_by_role("button", name=name, exact=True).click()
    expect(page.locator("#toast")).to_contain_text("Copied")
    return page.evaluate("navigator.clipboard.readText()")


def plotted(page, plot, expression):
    """An expression in `p`, the plot's element, once it is drawn."""
    page.wait_for_function(f"document.getElementById('{plot}')?._fullData?.length > 0")
    return page.evaluate(f"(p => {expression})(document.getElementById('{plot}'))")


def saved(page, button):
    with page.expect_download() as download:
        button.click()
    return download.value.path().read_text()


_CLIPPED = """() => [...document.querySelectorAll(".js-plotly-plot")].flatMap((plot) => {
    const frame = plot.getBoundingClientRect();
    const labels = plot.querySelectorAll(".infolayer text, [class$=tick] text");
    return [...labels].filter((label) => {
        const { left, right, top, bottom, width } = label.getBoundingClientRect();
        const overhang = Math.max(frame.left - left, right - frame.right, frame.top - top, bottom - frame.bottom);
        return frame.width && width && overhang > 2;
    }).map((label) => `${plot.id}: ${label.textContent}`);
})"""


def clipped_labels(page):
    """The titles, ticks, legends and notes that stick out of their plots. A 3-D scene's own are pixels, and unseen."""
    return page.evaluate(_CLIPPED)
