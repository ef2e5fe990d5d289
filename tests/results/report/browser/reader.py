"""A report in a browser: what its reader can do, and what they then see."""

from urllib.parse import urlencode

LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 390, "height": 844}
KINDS = ("point", "scenario", "period", "outage")
_MOST_TABS = 300

# A fetch that the page's policy stops is no request, and Firefox does not log it.
_LOG_REFUSALS = "addEventListener('securitypolicyviolation', (event) => console.error(`refused ${event.blockedURI}`))"
_SHOWS = """([wanted, kinds]) => {
  const address = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  const chosen = (kind) => document.getElementById(`choose-${kind}`)?.value || undefined;
  return Object.keys({ ...address, ...wanted }).every((name) => address[name] === wanted[name])
    && kinds.every((kind) => chosen(kind) === wanted[kind]) && "drawn" in document.body.dataset;
}"""
_ROWS = """(id) => {
  const names = [...document.querySelectorAll(`#${id} thead th`)].map((cell) => cell.dataset.column);
  const cells = (row) => Object.fromEntries([...row.cells].map((cell, k) => [names[k], cell.textContent]));
  return [...document.querySelectorAll(`#${id} .rows tbody tr`)].map(cells);
}"""
_CARDS = """() => [...document.querySelectorAll("#answers .answer")].map((card) => {
  const [question, short, detail] = [...card.children].map((part) => part.textContent);
  return [question, { short, detail, tone: card.classList[1] }];
})"""
_MAP = """() => {
  const all = (selector) => [...document.querySelectorAll(`#map ${selector}`)];
  const bar = all(".bar")[0];
  const stroke = (path) => [path.dataset.place, getComputedStyle(path).stroke];
  const mark = (path) => [path.classList[path.matches(".cross") ? 1 : 0], path.dataset.place];
  return {
    strokes: Object.fromEntries(all(":is(.branches, .buses) path").map(stroke)),
    marks: all(":is(.halos path, .cross, .ring)").map(mark),
    stops: all(".stops span").map((stop) => Number(stop.textContent)),
    ramp: bar ? getComputedStyle(bar).backgroundImage : "",
  };
}"""
_CHART_PX = """([id, x, y]) => {
  const plot = document.querySelector(`#${id} .plot`);
  plot.scrollIntoView({ block: "center" });
  const [box, { xaxis, yaxis }] = [plot.getBoundingClientRect(), plot._fullLayout];
  return [box.left + xaxis._offset + xaxis.l2p(x), box.top + yaxis._offset + yaxis.l2p(y)];
}"""
_CENTRE_PX = """(path) => {
  const point = path.getPointAtLength(path.getTotalLength() / 2).matrixTransform(path.getScreenCTM());
  return [point.x, point.y];
}"""


class Reader:
    def __init__(self, page):
        self.page, self.folder, self.url, self.complaints = page, None, "", []
        page.set_default_timeout(60_000)
        page.add_init_script(_LOG_REFUSALS)
        page.on("request", lambda asked: asked.url.split("#")[0] == self.url or self.complaints.append(asked.url))
        page.on("console", lambda message: self.complaints.append(message.text))
        page.on("pageerror", lambda error: self.complaints.append(error))

    def open(self, folder, size, selection):
        self.folder, self.url = folder, (folder / "report.html").as_uri()
        self.page.set_viewport_size(size)
        self.page.goto(f"{self.url}#{urlencode(selection)}" if selection else self.url)
        self.drawn()

    def leave(self):
        """Gives what was asked for or logged since the report was opened."""
        self.page.mouse.move(0, 0)
        self.page.goto("about:blank")
        complaints, self.complaints = self.complaints, []
        return complaints

    def drawn(self):
        self.page.wait_for_function("() => 'drawn' in document.body.dataset")

    def shows(self, **selection):
        """Waits until the address and the lists hold just this selection, and all of it is drawn."""
        self.page.wait_for_function(_SHOWS, arg=[selection, KINDS])

    def go(self, **selection):
        """As if the address were edited."""
        self.page.evaluate(
            "(hash) => new Promise((done) => { addEventListener('hashchange', () => done()); location.hash = hash })",
            urlencode(selection),
        )
        self.drawn()

    def resize(self, size):
        self.page.set_viewport_size(size)
        self.page.wait_for_function(
            """(width) => innerWidth === width && [...document.querySelectorAll(".plot")].every(
              (plot) => Math.abs(plot._fullLayout.width - plot.clientWidth) <= 1)""",
            arg=size["width"],
        )

    def tab_to(self, selector):
        for _ in range(_MOST_TABS):
            if self.has_focus(selector):
                return
            is_behind = self.page.evaluate(
                "(to) => document.activeElement.compareDocumentPosition(document.querySelector(to)) & 2", selector
            )
            self.page.keyboard.press("Shift+Tab" if is_behind else "Tab")
        raise AssertionError(f"the Tab key does not reach {selector}")

    def has_focus(self, selector):
        return self.page.evaluate("(selector) => document.activeElement.matches(selector)", selector)

    def cell_button(self, section, text):
        return self.page.locator(f"#{section} td:first-child").get_by_role("button", name=text, exact=True).first

    def text(self, selector):
        return self.page.text_content(selector)

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def tone(self):
        return self.page.get_attribute("#scope", "class")

    def cards(self):
        return dict(self.page.evaluate(_CARDS))

    def rows(self, section):
        """Each listed row's cells, by the JSON's names."""
        return self.page.evaluate(_ROWS, section)

    def column(self, section, name):
        return [row[name] for row in self.rows(section)]

    def figures(self):
        return set(self.page.eval_on_selector_all("figure", "all => all.map((figure) => figure.id)"))

    def traces(self, chart):
        """By their names."""
        script = "(plot) => plot.data.map(({ name, x, y }) => [name, { x, y }])"
        return dict(self.page.eval_on_selector(f"#{chart} .plot", script))

    def on_chart(self, chart, x, y):
        """Scrolls to a chart, and gives the pixel of these values."""
        return self.page.evaluate(_CHART_PX, [chart, x, y])

    def tooltip(self, chart, x, y):
        """Its lines, when the mouse comes to these values."""
        place, tip = self.on_chart(chart, x, y), self.page.locator(f"#{chart} .hoverlayer text")
        self.page.mouse.move(0, 0)
        tip.first.wait_for(state="detached")
        self.page.mouse.move(*place)
        tip.first.wait_for(state="attached")
        return tip.all_text_contents()

    def map(self):
        found = self.page.evaluate(_MAP)
        return found | {"marks": set(map(tuple, found["marks"]))}

    def on_map(self, place):
        """The pixel of a bus, or of a branch's middle."""
        return self.page.eval_on_selector(f'#map :is(.branches, .buses) [data-place="{place}"]', _CENTRE_PX)

    def is_in_sight(self, selector):
        """Its middle is on the screen, and not under the bar of lists."""
        script = """(node) => {
          const box = node.getBoundingClientRect();
          const [x, y] = [box.left + box.width / 2, box.top + box.height / 2];
          const top = document.elementFromPoint(x, y);
          return Boolean(top) && (node.closest(".canvas") ?? node).contains(top);
        }"""
        return self.page.eval_on_selector(selector, script)

    def scrolls_sideways(self):
        return self.page.evaluate("() => document.documentElement.scrollWidth > innerWidth")
