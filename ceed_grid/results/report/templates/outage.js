// A dispatch's view after one outage. Its tables keep their columns' names, so the map and the charts follow.

const OF_LIMITS = ["broken-limits", "relaxed-limits", "binding", "redispatch"]; // these have a row for each outage
const UNCHANGED = ["outages", "failed-outages", "changes"];
// For each table: the kind of limit on its figure, that figure, the limits after an outage, and the rows that are lost.
const AFTER = {
  branches: { kind: "branch", name: "loading_percent", words: "Loading", unit: "%", decimals: 2, limits: ["limit_percent"], lost: "is_out", state: "out" },
  buses: { kind: "voltage", name: "vm_pu", words: "Voltage", unit: "pu", decimals: 4, limits: ["min_vm_pu", "max_vm_pu"], lost: "is_cut_off", state: "cut off" },
  units: { kind: "unit_p", name: "p_mw", words: "Output", unit: "MW", decimals: 3, limits: [], lost: "is_tripped", state: "tripped" },
};
const KEPT_AFTER = ["name", "bus", "bus_name", "from_bus", "from_bus_name", "to_bus", "to_bus_name", "fuel", "p_min_mw", "p_max_mw"];

// The places that an outage names, as in "1-2+unit:G2".
function tripsOf(outages, row) {
  const text = cellText(columnOf(outages, "trips") ?? outages.columns[0], row);
  return text.split("+").map((name) => (/^(unit|bus):/.test(name) ? name : `branch:${name}`));
}

// `flows` is null if the page has no power flow for this outage. Then only its broken and binding limits are known.
function afterOutage(view, row, flows) {
  const outages = sectionOf(view, "outages");
  const name = outages.columns[0].values[row];
  const own = (limits) => limits.filter((limit) => limit[2] === name);
  const [broken, binding] = [own(view.dispatch.broken), own(view.dispatch.binding)];
  const out = new Set(flows ? [] : tripsOf(outages, row));
  const worst = ["branch", `branch:${valuesOf(outages, "max_loading_branch")?.[row]}`, name, valuesOf(outages, "max_loading_percent")?.[row]];

  const sections = view.sections.flatMap((section) => {
    if (UNCHANGED.includes(section.id)) return [section];
    if (OF_LIMITS.includes(section.id)) return rowsOfTheOutage(section, name);
    if (!Object.hasOwn(AFTER, section.id)) return [{ ...section, title: `${section.title}, before the outage` }];
    for (const lost of flows?.[AFTER[section.id].lost] ?? []) out.add(section.places[lost]);
    return [tableAfter(section, name, flows, [worst, ...binding, ...broken], out)];
  });
  const layers = view.dispatch.layers.filter((layer) => layer.column === "vm_pu");
  return {
    ...saidOfTheOutage(view, outages, row, broken.length),
    sections,
    charts: view.charts.map((chart) => (chart.id === "convergence" ? chart : { ...chart, title: `${chart.title}, before the outage` })),
    dispatch: { ...view.dispatch, outage: name, broken, binding, out, layers, isPartial: !flows },
  };
}

function rowsOfTheOutage(section, name) {
  const rows = (valuesOf(section, "outage") ?? []).flatMap((outage, row) => (outage === name ? [row] : []));
  const only = (values) => values && rows.map((row) => values[row]);
  const columns = section.columns.filter((column) => column.name !== "outage").map((column) => ({ ...column, values: only(column.values) }));
  const title = section.title.replace(/,|$/, (comma) => ` after outage ${name}${comma}`);
  return rows.length ? [{ ...section, title, columns, places: only(section.places), total: rows.length }] : [];
}

function tableAfter(section, outage, flows, limits, out) {
  const { kind, name, words, unit, decimals, state, limits: bounds } = AFTER[section.id];
  const known = new Map(limits.filter((limit) => limit[0] === kind).map(([, place, , value]) => [place, value]));
  const values = flows?.[name] ?? section.places.map((place) => known.get(place) ?? null);
  const before = columnOf(section, name);
  const [key, ...others] = section.columns.filter((column) => KEPT_AFTER.includes(column.name));
  const columns = [
    key,
    { name, heading: `${words} after, ${unit}`, decimals, values },
    before && { ...before, name: `${name}_before`, heading: `${words} before, ${unit}` },
    ...bounds.map((bound) => flows && columnOf(section, bound) && { ...columnOf(section, bound), decimals, values: flows[bound] }),
    { name: "state", heading: "State", decimals: null, values: section.places.map((place) => (out.has(place) ? state : "")) },
    ...others,
  ];
  const caption = flows ? "" : "For this outage, the report holds only the figures that break a limit or bind, and the highest loading.";
  return { ...section, title: `${section.title} after outage ${outage}`, columns: columns.filter(Boolean), caption };
}

function statusOf(outages, row) {
  const [own, inAc] = ["status", "ac_status"].map((name) => cellText(columnOf(outages, name), row));
  return inAc && inAc !== own ? `${own} in DC; ${inAc} in AC` : own;
}

function saidOfTheOutage(view, outages, row, brokenCount) {
  const cell = (name) => cellText(columnOf(outages, name), row);
  const tone = outages.tones[row];
  const inAc = cell("ac_status");
  const status = capital(statusOf(outages, row));
  const broken = brokenCount ? `${counted(brokenCount, "limit")} broken` : "";
  const card = (question, figure, unit, detail) => ({ question, short: figure ? `${figure} ${unit}` : "Unknown", detail: figure ? detail : "", tone: "plain" });
  const model = inAc ? ", in the DC model" : "";
  const answers = [
    { question: "Is this outage secured?", short: status, detail: broken, tone },
    card("Highest loading", cell("max_loading_percent"), "%", `Branch ${cell("max_loading_branch")}${model}`),
    card("Lowest voltage", cell("min_vm_pu"), "pu", `The highest is ${cell("max_vm_pu")} pu`),
    card("Load lost", cell("lost_mw"), "MW", Number(cell("lost_mw")) ? "Cut off by the outage" : "No load is cut off"),
    view.answers.at(-1), // what was assumed, or left unchecked
  ];
  const detail = cell("worst") && `${capital(cell("worst"))}.`;
  const isSaidTwice = [status, detail].every((text) => text.startsWith("Cuts off"));
  return { verdict: { short: isSaidTwice ? "" : `${status}.`, detail, tone }, answers };
}
