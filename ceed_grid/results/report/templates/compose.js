// From a selection to all that the page shows: the view of what is chosen, and what stays of the views around it.

const CARDS_OF_A_ROW = ["status", "verified", "cost"];

async function compose(wanted) {
  const run = await loadView("");
  const rows = {}; // by kind, the row that is chosen
  let key = "";

  // An outage that is chosen for a whole front or schedule is shown where it fails.
  const whereItFails = (view) => view.dispatch?.failsAt.find(([outage]) => outage === wanted.outage) ?? [];

  async function descend(view, kinds, usualRow, keyOf) {
    const section = view.sections.find((one) => kinds.includes(one.chooses));
    const named = section ? labelsOf(section).indexOf(wanted[section.chooses]) : -1;
    const row = named >= 0 ? named : usualRow;
    if (!section || row == null) return view;
    rows[section.chooses] = { section, row, label: labelsOf(section)[row] };
    key = keyOf(row);
    return (await loadView(key)) ?? viewOfARow(section, row, sectionOf(view, "failed-scenarios"));
  }

  // A period belongs to one point, and an outage to one period.
  const needsPoint = "period" in wanted || "outage" in wanted;
  const usualPoint = needsPoint ? (whereItFails(run)[1] ?? run.dispatch?.point) : null;
  const whole = await descend(run, ["point", "scenario"], usualPoint, String);
  const periods = sectionOf(whole, "periods");
  const failing = periods ? labelsOf(periods).indexOf(whereItFails(whole)[2]) : -1;
  const usualPeriod = "outage" in wanted ? (failing >= 0 ? failing : whole.dispatch?.period) : null;
  let leaf = await descend(whole, ["period"], usualPeriod, (row) => `${key}/${row}`);
  const around = [[run, "run"], [whole, "schedule"]].filter(([view]) => view !== leaf);
  const staying = (part) => around.flatMap(([view, scope]) => view[part].filter((one) => one.scope === scope));

  const outages = sectionOf(leaf, "outages");
  const row = outages?.chooses ? labelsOf(outages).indexOf(wanted.outage) : -1;
  if (row >= 0) {
    rows.outage = { section: outages, row, label: wanted.outage };
    leaf = afterOutage(leaf, row, await loadFlows(`${key}:${row}`));
  }
  const afterResult = leaf.sections.findIndex((section) => section.id === "result") + 1;
  const others = staying("sections").filter((section) => !sectionOf(leaf, section.id));
  return {
    leaf,
    rows,
    sections: [...leaf.sections.slice(0, afterResult), ...others, ...leaf.sections.slice(afterResult)],
    charts: [...staying("charts"), ...leaf.charts],
    unknown: KINDS.filter((kind) => kind in wanted && rows[kind]?.label !== wanted[kind]),
  };
}

// Where the page had no room for a view, or a scenario has no dispatch, the row of its table is all that is known.
function viewOfARow(section, row, failed) {
  const columns = section.columns.filter((column) => cellText(column, row));
  const tone = section.tones[row];
  const card = (column) => ({
    question: column.heading,
    short: cellText(column, row),
    detail: "",
    tone: column.name === "status" ? tone : "plain",
  });
  const rest = section.chooses === "period" ? "The CSV and JSON files beside it have the rest." : "Solve it alone to see the rest.";
  const facts = columns.map((column) => [column.heading, cellText(column, row)]);
  const reason = failed ? cellText(columnOf(failed, "reason"), labelsOf(failed).indexOf(labelsOf(section)[row])) : "";
  const why = reason && `${capital(reason)}. `;
  const lacking = cellText(columnOf(section, "cost"), row) ? `The report had room only for the totals of this ${section.chooses}. ${rest}` : "";
  return {
    verdict: { short: `${why}${lacking || "It has no dispatch."}`, detail: "", tone },
    answers: columns.filter((column) => CARDS_OF_A_ROW.includes(column.name)).map(card),
    sections: [{ id: "result", title: "Result", facts, columns: [] }],
    charts: [],
    dispatch: null,
  };
}
