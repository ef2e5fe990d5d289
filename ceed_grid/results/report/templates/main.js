// Shows the selection: the cards, the map and the tables at once, and then the charts.

let shown = null;
let turn = 0;

function answerNode({ question, short, detail, tone, link }) {
  const target = link && byId(link);
  const figure = target ? element("a", { href: `#${link}` }, [short]) : short;
  if (target) {
    figure.addEventListener("click", (event) => {
      event.preventDefault(); // the address keeps the selection
      target.scrollIntoView();
      target.focus({ preventScroll: true });
    });
  }
  const parts = [element("span", {}, [question]), element("strong", {}, [figure]), element("span", { className: "quiet" }, [detail])];
  return element("div", { className: `answer ${tone}` }, parts);
}

// Which dispatch the map and its charts show, such as " at point 3, in period 17".
function whichDispatch() {
  const { rows, leaf } = shown;
  const periods = shown.sections.find((section) => section.chooses === "period");
  const point = rows.point?.label ?? leaf.dispatch?.point;
  const peak = leaf.dispatch?.period == null ? "" : `in the peak period, ${labelsOf(periods)[leaf.dispatch.period]}`;
  const parts = [
    point != null && `at point ${point}`,
    rows.scenario && `in scenario ${rows.scenario.label}`,
    rows.period ? `in period ${rows.period.label}` : peak,
    rows.outage && `after outage ${rows.outage.label}`,
  ].filter(Boolean);
  return parts.length ? ` ${parts.join(", ")}` : "";
}

// The verdict on the whole run stays above, whatever is chosen. This line gives that of the chosen part.
function showScope(wanted) {
  const names = KINDS.filter((kind) => shown.rows[kind]).map((kind) => `${kind} ${shown.rows[kind].label}`);
  const unknown = shown.unknown.map((kind) => `There is no ${kind} ${wanted[kind]} to show here. `);
  if (wanted.find && !map?.locate(wanted.find)) unknown.push(`There is no ${wanted.find} on the map. `);
  const { short, detail, tone } = shown.leaf.verdict;
  const said = names.length ? [element("strong", {}, [`${capital(names.join(", "))}: `]), `${short} ${detail}`.trim()] : [];
  const isInDoubt = !names.length || (unknown.length > 0 && tone !== "bad"); // green would pass for the unknown one's verdict
  byId("scope").className = isInDoubt ? "open" : tone;
  byId("scope").replaceChildren(...unknown, ...said);
}

// With no point chosen, a front's tables are those of its compromise.
function withItsPoint(section) {
  const point = shown.rows.point ? null : shown.leaf.dispatch?.point;
  const saysIt = section.scope === "run" || section.is_failure || section.id === "result";
  return point == null || saysIt ? section : { ...section, title: section.title.replace(/,| in the peak|$/, ` at point ${point}$&`) };
}

function showBody() {
  const when = whichDispatch();
  shown.leaf.profiles ??= profileCharts(shown.leaf, when);
  map?.update(shown.leaf, when);
  const sections = (test) => shown.sections.filter(test).map(withItsPoint).map(sectionNode);
  const charts = (test) => shown.charts.filter(test).map(chartNode);
  const beside = [...charts((chart) => chart.is_main), ...sections((section) => section.is_failure && !section.leads)];
  arrange(byId("leading"), sections((section) => section.leads));
  arrange(byId("leading-charts"), charts((chart) => chart.leads));
  arrange(byId("beside"), beside);
  arrange(byId("top"), map ? [byId("beside"), map.node] : [byId("beside")]);
  byId("top").className = map && beside.length ? "pair" : "";
  const others = (scope) => charts((chart) => !chart.leads && !chart.is_main && (chart.scope === "dispatch") === scope);
  arrange(byId("charts"), [...others(false), ...shown.leaf.profiles.map(chartNode), ...others(true)]);
  arrange(byId("tables"), sections((section) => !section.leads && !section.is_failure));
  byId("answers").replaceChildren(...shown.leaf.answers.map(answerNode));
  map?.settle();
}

// Gives false if the reader has chosen something else meanwhile. The body's data attributes tell how far it has come.
async function show() {
  const [own, wanted] = [++turn, selection];
  const isOutdated = () => own !== turn;
  const { dataset } = document.body;
  for (const stage of ["shown", "drawn"]) delete dataset[stage];
  const composed = await compose(wanted);
  if (isOutdated()) return false;
  shown = composed;
  selection = Object.fromEntries(Object.entries(wanted).filter(([name]) => !KINDS.includes(name)));
  for (const [kind, { label }] of Object.entries(shown.rows)) selection[kind] = label;
  showChoosers();
  keepingTheFocus(showBody);
  showScope(wanted);
  drawCharts(isOutdated, () => (dataset.shown = "yes")).then(() => isOutdated() || (dataset.drawn = "yes"));
  return true;
}

function followAddress() {
  [selection, lastChange] = [readAddress(), ""];
  return show();
}

// On paper, a table has all its rows.
function setPrinting(value) {
  if (value === isPrinting || !shown) return;
  isPrinting = value;
  showBody();
  setChartWidths(isPrinting ? PRINT_WIDTH : null);
}

addEventListener("hashchange", followAddress);
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
matchMedia("print").addEventListener("change", (event) => setPrinting(event.matches));
followAddress();
