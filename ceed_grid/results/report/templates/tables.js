"use strict";
// Tables that sort and filter. Users' text only ever goes into textContent.

function element(tag, properties = {}, children = []) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function compareRows(column, isNumeric, sign) {
  const collator = new Intl.Collator("en", { numeric: true });
  return (first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[column].textContent);
    if (!a || !b) return !a - !b; // blanks go last in either direction
    return sign * (isNumeric ? a - b : collator.compare(a, b));
  };
}

// Gives a function to call after the cells have changed.
function makeInteractive(grid) {
  const body = grid.querySelector("tbody");
  const rows = [...body.rows];
  const shown = Number(grid.dataset.shown);
  const filter = element("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter the rows" });
  const count = element("span", { className: "quiet" });
  const more = element("button", { type: "button" });
  let showsAll = false;
  let order = null;

  function refresh() {
    if (order) {
      body.replaceChildren();
      for (const row of rows.sort(order)) body.append(row);
    }
    const wanted = filter.value.trim().toLowerCase();
    let matches = 0;
    for (const row of rows) {
      const fits = !wanted || [...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
      matches += fits;
      row.hidden = !fits || (!showsAll && matches > shown);
    }
    count.textContent = `${showsAll ? matches : Math.min(matches, shown)} of ${rows.length} rows`;
    more.textContent = showsAll ? "Show fewer" : "Show all";
    more.hidden = matches <= shown;
  }

  const headers = [...grid.querySelectorAll("th")];
  headers.forEach((header, column) => {
    header.replaceChildren(element("button", { type: "button", textContent: header.textContent }));
    header.addEventListener("click", () => {
      const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of headers) other.removeAttribute("aria-sort");
      header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      order = compareRows(column, header.classList.contains("n"), sign);
      refresh();
    });
  });
  filter.addEventListener("input", refresh);
  more.addEventListener("click", () => {
    showsAll = !showsAll;
    refresh();
  });
  if (rows.length > shown) grid.prepend(element("div", { className: "tools" }, [filter, count, more]));
  refresh();
  return refresh;
}

document.querySelectorAll(".grid").forEach(makeInteractive);
