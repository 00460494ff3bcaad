"""The workbench as a user handles it, with a view of what its plots hold."""

import time

from playwright.sync_api import expect

PATIENCE_SECONDS = 120
"""Tests wait on conditions, so this is spent only when one fails, or on a very busy machine."""

_LAYER = """([chart, layer]) => {
  const figure = [...Bokeh.documents[0].all_models].find((m) => m.name == chart && m.renderers)
  const data = figure?.renderers.find(({name}) => name == layer).data_source.data
  const plain = (value) => (typeof value == "object" && value ? Array.from(value, plain) : value)
  const entries = data instanceof Map ? [...data] : Object.entries(data ?? {})
  return Object.fromEntries(entries.map(([name, values]) => [name, plain(values)]))
}"""
_TICKS = """(chart) => {
  const figure = [...Bokeh.documents[0].all_models].find((m) => m.name == chart && m.renderers)
  const labels = [...(figure?.left[0].major_label_overrides.values() ?? [])]
  return labels.map((label) => label.text ?? label)
}"""
_PIXEL = """([chart, x, y]) => {
  const views = [...Bokeh.index.all_views()]
  const view = views.find(({model}) => model.name == chart && model.renderers)
  if (!view?.has_finished()) return null
  const {left, top} = view.canvas_view.el.getBoundingClientRect()
  return [left + view.frame.x_scale.compute(x), top + view.frame.y_scale.compute(y)]
}"""
_NUM_MARKS = """(pane) => {
  const views = [...Bokeh.index.all_views()]
  const inside = [...views.find(({el}) => el == pane).views.all_views()]
  const size = (value) =>
    typeof value == "object" && value ? Array.from(value, size).reduce((a, b) => a + b, 0) : 1
  const sources = inside.filter((view) => view.has_finished()).map(({model}) => model.data_source)
  const columns = sources.filter(Boolean).flatMap((s) => s.columns().map((n) => s.get_column(n)))
  return Math.max(0, ...columns.map(size))
}"""


def until(probe):
    """The first true value of `probe()`."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := probe()):
        assert time.monotonic() < deadline, "the page never came to the expected state"
        time.sleep(0.1)
    return value


class Tab:
    def __init__(self, page):
        self.page = page
        self.call = page.locator(".selection h2")
        self.selection = page.locator(".selection")
        self.outcome = page.locator(".outcome")
        self.alert = page.get_by_role("alert")

    def go(self, view):
        tab = self.page.get_by_role("tab", name=view)
        tab.click()
        self.expect_view(view)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def press(self, name):
        self.button(name).click()

    def enter(self, field, text):
        """The last letter is a real keystroke, which a handler could swallow."""
        field.fill(text[:-1])
        field.press_sequentially(text[-1])
        field.press("Enter")

    def set(self, parameter, value):
        self.enter(self.page.get_by_label(f"{parameter} value", exact=True), str(value))

    @property
    def url(self):
        # Playwright's own `page.url` is a copy, which stays stale while a test only polls it.
        return self.page.evaluate("location.href")

    def slider(self, parameter):
        return self.page.get_by_role("slider", name=parameter, exact=True)

    def grid(self, label):
        return self.page.get_by_role("grid", name=label, exact=True)

    def rows(self, label):
        return self.grid(label).locator(".rows [role=row]")

    def column(self, label, number):
        return self.rows(label).locator(f":scope > :nth-child({number + 1})")

    def search(self, text):
        self.page.get_by_placeholder("Search").fill(text)

    def choose(self, menu, option):
        self.page.get_by_label(menu, exact=True).select_option(option)

    def expect_listed(self, calls):
        until(lambda: set(self.column("Calls", 0).all_text_contents()) == set(calls))

    def expect_view(self, view):
        expect(self.page.get_by_role("tab", name=view)).to_have_attribute("aria-selected", "true")

    def click_file(self, name):
        self.grid("Files").get_by_text(name, exact=True).click()

    def ticks(self, chart):
        return self.page.evaluate(_TICKS, chart)

    def save_figure(self, chart, tool):
        self.page.locator(f".{chart}").hover()
        with self.page.expect_download() as started:
            self.page.locator(f".{chart}").get_by_title(tool).click()
        return started.value.path().read_bytes()

    def select(self, call):
        self.search(call)
        self.grid("Calls").get_by_role("gridcell", name=call, exact=True).click()
        expect(self.call).to_have_text(call)

    def expect_passing(self, analysis):
        count = self.outcome.locator(".figures b").first
        expect(count).to_have_text(str(analysis.stages.calls.passes.sum()))
        expect(self.outcome).not_to_contain_text("Updating")

    def open(self, *files):
        self.go("Open")
        self.page.get_by_label("one to a line").fill("\n".join(files))
        self.press("Open files")

    def download(self, label):
        with self.page.expect_download() as started:
            self.press(label)
        return started.value.path()

    def layer(self, chart, layer):
        return self.page.evaluate(_LAYER, [chart, layer])

    def num_marks(self, pane):
        """The values in the longest column that a pane's plots have drawn."""
        return self.page.locator(pane).evaluate(_NUM_MARKS)

    def point_at(self, chart, x, y):
        """Move the mouse to a point in a chart's own units, once the chart is at rest."""
        seen = [None]

        def at_rest():
            seen.append(self.page.evaluate(_PIXEL, [chart, x, y]))
            return seen[-1] == seen[-2] and seen[-1]

        self.page.mouse.move(*until(at_rest), steps=2)

    def click_at(self, chart, x, y):
        self.point_at(chart, x, y)
        self.page.mouse.down()
        self.page.mouse.up()
