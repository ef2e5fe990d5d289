// What the reader has chosen. It lives in the address, so a link or the Back button brings it back.

const KINDS = ["point", "scenario", "period", "outage"]; // each is a part of those before it
const IN_THE_ADDRESS = [...KINDS, "find", "colour"];
const WHOLE = { point: "The whole front", scenario: "The whole sweep", period: "All periods", outage: "No outage" };
let selection = {};
let lastChange = "";

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  return Object.fromEntries(IN_THE_ADDRESS.filter((name) => given.has(name)).map((name) => [name, given.get(name)]));
}

function writeAddress(change) {
  const pairs = IN_THE_ADDRESS.filter((name) => name in selection).map((name) => [name, selection[name]]);
  try {
    // Stepping through the periods leaves one entry in the history, not one a step.
    history[change === lastChange ? "replaceState" : "pushState"](null, "", `#${new URLSearchParams(pairs)}`);
  } catch {
    // A preview may forbid it. The selection works all the same.
  }
  lastChange = change;
}

// A value of null goes back to the whole, and drops what was chosen within it.
async function choose(changes) {
  selection = { ...selection, ...changes };
  for (const [name, value] of Object.entries(changes)) {
    const dropped = KINDS.includes(name) ? KINDS.slice(KINDS.indexOf(name)) : [name];
    if (value === null) for (const part of dropped) delete selection[part];
  }
  if (await show()) writeAddress(Object.keys(changes).join());
}

class Chooser {
  constructor(kind) {
    this.kind = kind;
    this.select = element("select", { id: `choose-${kind}`, ariaLabel: capital(kind) });
    this.select.addEventListener("change", () => this.step(0));
    const before = button("\u2039", () => this.step(-1), { ariaLabel: `Previous ${kind}` });
    const after = button("\u203a", () => this.step(1), { ariaLabel: `Next ${kind}` });
    this.node = element("div", { className: "chooser" }, [before, this.select, after]);
  }

  step(by) {
    this.select.selectedIndex = clamp(this.select.selectedIndex + by, 0, this.labels.length);
    choose({ [this.kind]: this.labels[this.select.selectedIndex - 1] ?? null });
  }

  // The options keep their first order, so that the arrow keys do not go in circles when a table is ranked anew.
  update(section, failing) {
    const rows = new Map(labelsOf(section).map((label, row) => [label, row]));
    if (this.labels?.length !== rows.size || !this.labels.every((label) => rows.has(label))) {
      this.labels = [...rows.keys()];
      this.select.replaceChildren(new Option(WHOLE[this.kind], ""));
      for (const label of this.labels) this.select.append(new Option(label, label));
    }
    const options = [...this.select.options];
    this.labels.forEach((label, position) => {
      const tone = failing.has(label) ? "bad" : section.tones?.[rows.get(label)];
      const remark = tone === "bad" ? "fails" : tone === "open" && statusOf(section, rows.get(label));
      const text = `${capital(this.kind)} ${label}${remark ? ` (${remark})` : ""}`;
      if (options[position + 1].textContent !== text) options[position + 1].textContent = text;
    });
    this.select.selectedIndex = this.labels.indexOf(selection[this.kind]) + 1;
    return this.node;
  }
}

const choosers = new Map(KINDS.map((kind) => [kind, new Chooser(kind)]));

function showChoosers() {
  const failing = new Set(shown.leaf.dispatch?.failsAt.map(([outage]) => outage));
  const nodes = KINDS.flatMap((kind) => {
    const section = shown.sections.find((one) => one.chooses === kind);
    return section ? [choosers.get(kind).update(section, kind === "outage" ? failing : new Set())] : [];
  });
  arrange(byId("selection"), PAGE.geometry ? [...nodes, search.node] : nodes);
  byId("selection").hidden = !byId("selection").children.length;
}

// The bar stays on top, so whatever scrolls into sight must stop below it.
new ResizeObserver(([{ target }]) => {
  document.documentElement.style.setProperty("scroll-padding-top", `${target.offsetHeight + 12}px`);
}).observe(byId("selection"));
