// The page's data: compressed parts, which views.py and outage_views.py describe. Each is unpacked on first use.

const PAGE = JSON.parse(byId("data").textContent);
const KEPT_PARTS = 40;
const unpacked = new Map();

function inflate(key) {
  const text = atob(PAGE.parts[key]);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

const sharedColumns = inflate("shared");

// Gives null if the page had no room for that part.
function load(key, finish) {
  if (!Object.hasOwn(PAGE.parts, key)) return null;
  const part =
    unpacked.get(key) ??
    Promise.all([inflate(key), sharedColumns]).then(([data, shared]) =>
      finish(data, (column) => (typeof column === "number" ? shared[column] : column)),
    );
  unpacked.delete(key);
  unpacked.set(key, part);
  if (unpacked.size > KEPT_PARTS) unpacked.delete(unpacked.keys().next().value);
  return part;
}

function loadView(key) {
  return load(key, (view, resolve) => {
    for (const section of view.sections) {
      section.columns = section.columns.map(resolve);
      section.places = resolve(section.places)?.values;
      section.tones = resolve(section.tones)?.values;
    }
    return view;
  });
}

function loadFlows(key) {
  return load(key, (flows, resolve) =>
    Object.fromEntries(Object.entries(flows).map(([name, x]) => [name, Array.isArray(x) ? x : resolve(x).values])),
  );
}

const sectionOf = (view, id) => view.sections.find((section) => section.id === id);
const columnOf = (section, name) => section?.columns.find((column) => column.name === name);
const valuesOf = (section, name) => columnOf(section, name)?.values;
const holdsAny = (section, name) => Boolean(valuesOf(section, name)?.some((value) => value !== null));
const rowCount = (section) => section.columns[0]?.values.length ?? 0;

function cellText(column, row) {
  const value = column?.values[row] ?? null;
  if (value === null) return "";
  return column.decimals === null ? value : value.toFixed(column.decimals);
}

// The names by which the address knows the rows of a table of points, scenarios, periods or outages.
function labelsOf(section) {
  const seen = new Map();
  section.labels ??= section.columns[0].values.map((_, row) => {
    const text = cellText(section.columns[0], row);
    seen.set(text, (seen.get(text) ?? 0) + 1);
    return seen.get(text) > 1 ? `${text} (${seen.get(text)})` : text;
  });
  return section.labels;
}
