// Sections, with tables that sort and filter. Only the rows in view are in the document.

const ROWS_SHOWN = 15;
const FAILURES_SHOWN = 6;
const LONG_CELL = 40;
// Columns that name something. A whole number in the filter is looked for in these alone.
const NAMING = /^(point|scenario|period|outage|trips|element|name|unit|bus|(from|to)_bus|max_loading_branch|day|month|seed)$/;
const NUMBERING = /^(point|scenario|period|day|month)$/; // in a table of limits, bus 29 is not the 29th of a month
const CHOOSING = new Map([["outage", "outage"], ["period", "period"], ["worst_in", "period"], ["scenario", "scenario"]]);
const collator = new Intl.Collator("en", { numeric: true });
let isPrinting = false;

function rowMatcher(columns, query) {
  if (/^\d+$/.test(query)) {
    const naming = columns.filter((column, position) => !position || NAMING.test(column.name));
    const asAWord = new RegExp(`(?<![\\w.#])${query}(?![\\w.])`); // bus 5 is in "2-5", but not in "15" or "1-2#5"
    // A bus's name is often another number, so there only the bus's own number counts.
    const ofElements = naming.filter((column) => !NUMBERING.test(column.name));
    const searched = columns[0].name === "bus" ? [columns[0]] : columns.some(({ name }) => name === "element") ? ofElements : naming;
    return (row) => searched.some((column) => asAWord.test(cellText(column, row)));
  }
  const inText = /^\d+-\d+$/.test(query) ? new RegExp(`(?<!\\d)${query}(?!\\d)`) : null;
  return (row) =>
    columns.some((column) => {
      const text = cellText(column, row).toLowerCase();
      if (column.decimals !== null) return text.startsWith(query);
      return inText ? inText.test(text) : text.includes(query);
    });
}

function rowOrder(column, sign) {
  return (first, second) => {
    const [a, b] = [column.values[first] ?? "", column.values[second] ?? ""];
    if (a === "" || b === "") return (a === "") - (b === ""); // blanks go last in either direction
    return sign * (column.decimals === null ? collator.compare(a, b) : a - b);
  };
}

class Grid {
  constructor() {
    this.sorted = null;
    this.showsAll = false;
    this.filter = element("input", { type: "search", placeholder: "Filter" });
    this.filter.addEventListener("input", () => this.refresh());
    this.count = element("span", { className: "quiet" });
    this.more = button("", () => {
      this.showsAll = !this.showsAll;
      this.refresh();
    });
    this.tools = element("div", { className: "tools" }, [this.filter, this.count, this.more]);
    this.table = element("table");
    this.rows = element("div", { className: "rows" }, [this.table]);
    this.node = element("div", { className: "grid" }, [this.tools, this.rows]);
  }

  update(section) {
    const [first, second, ...rest] = section.columns;
    this.section = section;
    // The first column stays in sight, so it must be the one that names the row.
    this.columns = first.name === "kind" && second?.name === "element" ? [second, first, ...rest] : section.columns;
    this.filter.ariaLabel = `Filter ${section.title}`;
    this.refresh();
  }

  refresh() {
    const { section, columns } = this;
    const query = this.filter.value.trim().toLowerCase();
    let rows = [...columns[0].values.keys()];
    if (query) rows = rows.filter(rowMatcher(columns, query));
    const [name, sign] = this.sorted ?? [section.largest_first, -1];
    if (columnOf(section, name)) rows.sort(rowOrder(columnOf(section, name), sign));

    const usual = section.is_failure ? FAILURES_SHOWN : ROWS_SHOWN;
    const listed = this.showsAll || isPrinting ? [...rows] : rows.slice(0, usual);
    const current = rows.find((row) => this.isCurrent(row));
    if (current !== undefined && !listed.includes(current)) listed.unshift(current);
    const held = rowCount(section) < section.total ? `; the files have all ${section.total.toLocaleString("en")}` : "";
    const matching = query ? `, filtered by ${query}` : "";
    this.count.textContent = `${listed.length.toLocaleString("en")} of ${counted(rowCount(section), "row")}${matching}${held}`;
    this.more.textContent = this.showsAll ? "Show fewer" : "Show all";
    this.more.hidden = rows.length <= usual;
    this.tools.hidden = !query && rowCount(section) <= usual;

    const focused = this.table.contains(document.activeElement) && document.activeElement.dataset.key;
    const body = element("tbody");
    for (const row of listed) body.append(this.rowNode(row));
    const headings = columns.map((column) => this.heading(column, column.name === name ? sign : 0));
    this.table.replaceChildren(element("thead", {}, [element("tr", {}, headings)]), body);
    if (focused) [...this.table.querySelectorAll("button")].find((one) => one.dataset.key === focused)?.focus({ preventScroll: true });
  }

  heading(column, sign) {
    const sort = button(column.heading, () => {
      this.sorted = [column.name, sign > 0 ? -1 : 1];
      this.refresh();
    });
    sort.dataset.key = column.name;
    const content = isPrinting ? column.heading : sort; // Chromium leaves a button blank where it repeats the heading
    const made = element("th", { scope: "col", className: column.decimals === null ? "" : "n" }, [content]);
    made.dataset.column = column.name;
    if (sign) made.ariaSort = sign > 0 ? "ascending" : "descending";
    return made;
  }

  isCurrent(row) {
    const { kind, label } = this.choiceOf(this.columns[0], row) ?? {};
    return kind ? selection[kind] === label : "find" in selection && this.section.places?.[row] === selection.find;
  }

  // What a cell chooses, if it names a point, a scenario, a period or an outage of this report.
  choiceOf(column, row) {
    const { section } = this;
    if (section.chooses && column === section.columns[0]) return { kind: section.chooses, label: labelsOf(section)[row] };
    const kind = CHOOSING.get(column.name);
    const label = cellText(column, row);
    const isOffered = kind && label && section.id !== "changes" && shown.sections.some((one) => one.chooses === kind);
    return isOffered ? { kind, label } : null;
  }

  actionOf(column, row) {
    const choice = this.choiceOf(column, row);
    const place = this.section.places?.[row];
    // A limit is found as it stands in its own period, and after its own outage.
    const within = Object.fromEntries(
      this.columns.flatMap((other) => {
        const found = this.choiceOf(other, row);
        return found ? [[found.kind, found.label]] : [];
      }),
    );
    const toTheMap = (changes) => () => choose(changes).then(() => map?.reveal(this.node));
    if (choice?.kind === "outage") return toTheMap({ ...within, find: null });
    if (choice) return () => choose({ [choice.kind]: choice.label });
    return column === this.columns[0] && map?.locate(place) ? toTheMap({ ...within, find: place }) : null;
  }

  rowNode(row) {
    const made = element("tr", { className: this.section.tones?.[row] ?? "" });
    this.columns.forEach((column, position) => {
      const text = cellText(column, row);
      const action = (!position || CHOOSING.has(column.name)) && text && this.actionOf(column, row);
      const cell = element("td", { className: column.decimals !== null ? "n" : text.length > LONG_CELL ? "long" : "" });
      cell.append(action ? button(text, action) : text);
      if (action) cell.firstChild.dataset.key = `${column.name} ${this.section.chooses ? text : row}`;
      if (action && !position) made.classList.add("acts");
      made.append(cell);
    });
    made.addEventListener("click", (event) => {
      const isSelectingText = !getSelection().isCollapsed;
      if (!event.target.closest("button") && !isSelectingText) made.cells[0].querySelector("button")?.click();
    });
    if (this.isCurrent(row)) made.ariaCurrent = "true";
    return made;
  }
}

class SectionNode {
  constructor(id) {
    this.title = element("h2");
    this.caption = element("p", { className: "quiet" });
    this.facts = element("table", { className: "facts" });
    this.grid = new Grid();
    this.node = element("section", { id, tabIndex: -1 });
  }

  update(section) {
    this.node.className = section.is_failure ? "failure" : "";
    this.title.textContent = section.title;
    this.caption.textContent = section.caption ?? "";
    const fact = ([label, text]) => element("tr", {}, [element("th", { scope: "row" }, [label]), element("td", {}, [text])]);
    this.facts.replaceChildren(...section.facts.map(fact));
    if (section.columns.length) this.grid.update(section);
    const parts = [this.title, section.caption && this.caption, section.facts.length && this.facts, section.columns.length && this.grid.node];
    arrange(this.node, parts.filter(Boolean));
    return this.node;
  }
}

const sectionNodes = new Map(); // by id, so that a table keeps its order and its filter from one selection to the next

function sectionNode(section) {
  if (!sectionNodes.has(section.id)) sectionNodes.set(section.id, new SectionNode(section.id));
  return sectionNodes.get(section.id).update(section);
}
