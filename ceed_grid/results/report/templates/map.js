// The network map, in SVG. It is coloured from the tables of the view that is shown.

const MOST_LABELS = 130;
const REACH_PX = 14; // of a click
const FOUND_AMONG_BUSES = 40; // the map zooms in on what is found until about so many are in sight
const LOADING = { column: "loading_percent", name: "Loading", unit: "%", about: "" };
const IN_A_TOOLTIP = /^(loading_percent|limit_percent|p_from_mw|vm_pu|marginal_|intensity_|price$|state$|unserved_mw)/;

class NetworkMap {
  constructor(geometry) {
    this.geometry = geometry;
    this.shapes = shapesOf(geometry);
    const { buses, branches, couplers, size } = this.shapes;
    this.items = new Map([...buses, ...branches].map((item) => [item.place, item]));
    this.unitBuses = new Map();
    this.marks = [];
    const group = (name, items) => {
      const made = shape("g", { class: name });
      for (const item of items) made.append((item.node = shape("path", { d: item.d, "data-place": item.place })));
      return made;
    };
    this.halos = shape("g", { class: "halos" });
    this.drawing = shape("g", {}, [this.halos, group("couplers", couplers), group("branches", branches), group("buses", buses)]);
    this.overlay = shape("g"); // in pixels
    this.tooltip = element("div", { className: "tooltip", hidden: true });
    const picture = shape("svg", { "aria-hidden": "true" }, [this.drawing, this.overlay]);
    const ariaLabel = "Network map. Plus and minus zoom, and the arrow keys pan. The tables have the same figures.";
    this.canvas = element("div", { className: "canvas", tabIndex: 0, role: "img", ariaLabel }, [picture, this.tooltip]);
    this.viewport = new Viewport(this.canvas, size, {
      move: () => this.project(),
      hover: (px) => this.hover(px),
      click: (px) => {
        this.wasClicked = true; // what the reader points at is in sight already
        choose({ find: this.nearest(px)?.place ?? null });
      },
    });
    this.node = this.figure();
  }

  figure() {
    const { viewport } = this;
    this.title = element("h2");
    this.layerButtons = new Map();
    this.layers = element("div", { className: "tools", role: "group", ariaLabel: "Colour by" });
    this.legend = element("div", { className: "legend" });
    this.found = element("div", { className: "found", role: "status" });
    this.caption = element("figcaption", { className: "quiet" });
    const zoom = element("div", { className: "tools" }, [
      button("+", () => viewport.zoomBy(ZOOM_STEP), { ariaLabel: "Zoom in" }),
      button("\u2212", () => viewport.zoomBy(1 / ZOOM_STEP), { ariaLabel: "Zoom out" }),
      button("Fit", () => viewport.goTo(viewport.centre, 1)),
    ]);
    const tools = element("div", { className: "map-tools" }, [this.layers, zoom]);
    return element("figure", { id: "map" }, [this.title, tools, this.canvas, this.legend, this.found, this.caption]);
  }

  // A unit lies at its bus. A limit on Q may name several units, or else their bus.
  locate(place = "") {
    if (!place.startsWith("unit:")) return this.items.get(place) ?? this.items.get(place.replace(/#\d+$/, ""));
    const bus = this.unitBuses.get(place) ?? this.unitBuses.get(place.split("+")[0]) ?? place.replace("unit:bus ", "");
    return this.items.get(`bus:${bus}`);
  }

  update(view, when) {
    const units = sectionOf(view, "units");
    this.view = view;
    this.unitBuses = new Map(units?.places.map((place, row) => [place, cellText(columnOf(units, "bus"), row)]));
    this.rows = new Map();
    for (const section of ["buses", "branches"].map((id) => sectionOf(view, id))) {
      section?.places.forEach((place, row) => this.rows.set(place, [section, row]));
    }
    const layers = [LOADING, ...(view.dispatch?.layers ?? []).filter((layer) => columnOf(sectionOf(view, "buses"), layer.column))];
    const layer = layers.find((one) => one.column === selection.colour) ?? LOADING;
    this.title.textContent = `Network${when}`;
    arrange(this.layers, layers.map((one) => this.layerButton(one, one === layer)));
    this.legend.replaceChildren(...this.colour(layer), ...this.mark());
    this.caption.textContent = this.captionText(layer);
    this.showFound();
    this.back?.remove();
  }

  layerButton(layer, isChosen) {
    const colour = layer === LOADING ? null : layer.column;
    if (!this.layerButtons.has(colour)) this.layerButtons.set(colour, button(layer.name, () => choose({ colour })));
    return Object.assign(this.layerButtons.get(colour), { ariaPressed: String(isChosen) });
  }

  captionText(layer) {
    const isChosen = KINDS.some((kind) => kind in selection);
    if (!this.view.dispatch) return isChosen ? "The report has no flows for this choice." : "Choose a scenario to see its flows.";
    if (!this.rows.size) return "This dispatch has no power flow to show.";
    const placed = this.geometry.isGeographic ? "The buses lie at the file's own coordinates." : "This is a drawing of the connections, not a geographic map.";
    const partial = this.view.dispatch.isPartial ? "For this outage, the report holds only the limits that are broken or bind." : "";
    const [buses, branches] = ["buses", "branches"].map((id) => sectionOf(this.view, id));
    const hasNoFlow = "outage" in selection && !holdsAny(buses, "vm_pu") && !holdsAny(branches, "loading_percent");
    const lacking = hasNoFlow ? "There is no power flow after this outage." : partial;
    return [lacking, layer.about, placed, "A square has a unit, and grey has no value."].join(" ").trim();
  }

  colour(layer) {
    const ofBranches = layer === LOADING;
    const column = columnOf(sectionOf(this.view, ofBranches ? "branches" : "buses"), layer.column);
    const scale = new Scale(column?.values ?? [], ofBranches ? BLUES : VIRIDIS, column?.decimals);
    const colourOf = (item) => scale.colour(column?.values[this.rows.get(item.place)?.[1]]);
    const withUnits = new Set(this.unitBuses.values());
    // Only what differs is set, since each change costs the browser a restyling.
    const set = (item, name, value) => item[name] === value || item.node.setAttribute(name, (item[name] = value));
    for (const item of this.shapes.branches) {
      const isAbsent = this.rows.size > 0 && !this.rows.has(item.place); // as a line that another scenario adds
      set(item, "stroke", isAbsent ? "none" : ofBranches ? colourOf(item) : NO_VALUE);
    }
    for (const item of this.shapes.buses) {
      set(item, "stroke", ofBranches ? "#55616e" : colourOf(item));
      set(item, "class", withUnits.has(item.name) ? "unit" : "");
    }
    this.canvas.classList.toggle("of-buses", !ofBranches);
    return scale.legend(`${layer.name}, ${layer.unit}`);
  }

  mark() {
    const marks = new Map();
    for (const [place, mark] of this.view.dispatch ? marksOf(this.view) : []) {
      const item = this.locate(place);
      const isCross = mark === "fails" || mark === "out"; // an element may have a halo and a cross
      const unit = place.startsWith("unit:") ? place.slice("unit:".length) : ""; // its bus only bears the mark
      if (item) marks.set(`${isCross} ${item.place} ${unit}`, { item, mark, isCross, unit });
    }
    this.marks = [...marks.values()];
    const halo = ({ item, mark }) => shape("path", { d: item.d, class: `${mark} ${item.kind}`, "data-place": item.place });
    this.halos.replaceChildren();
    for (const one of this.marks) if (!one.isCross) this.halos.append(halo(one));
    const used = [...MARKS].reverse().filter(([name]) => this.marks.some(({ mark }) => mark === name));
    return used.map(([name, words]) => element("span", { className: `key ${name}` }, [words]));
  }

  // Run after every move, for what keeps its size on the screen.
  project() {
    const { viewport, shapes } = this;
    const [x, y] = viewport.toScreen([0, 0]);
    this.drawing.setAttribute("transform", `translate(${x} ${y}) scale(${viewport.scale})`);
    const inSight = shapes.buses.filter((bus) => viewport.shows(bus.centre));
    const room = Math.sqrt((viewport.box[0] * viewport.box[1]) / (inSight.length || 1));
    const size = clamp(Math.round(room / 6) / 10, 0.4, 1.3);
    if (size !== this.size) this.canvas.style.setProperty("--size", `${(this.size = size)}px`);
    const at = (item) => `translate(${viewport.toScreen(item.centre)})`;
    this.overlay.replaceChildren();
    for (const bus of inSight.length > MOST_LABELS ? [] : inSight) {
      this.overlay.append(shape("text", { transform: at(bus), x: 6, y: -5 }, [bus.name]));
    }
    for (const { item, mark } of this.marks.filter((one) => one.isCross)) {
      this.overlay.append(shape("path", { d: "M-6-6L6 6M-6 6L6-6", transform: at(item), class: `cross ${mark}`, "data-place": item.place }));
    }
    const found = this.locate(selection.find);
    if (found) this.overlay.append(shape("circle", { r: 15, transform: at(found), class: "ring", "data-place": found.place }));
  }

  // Called once the map is in the page. It moves only when something else is found, or another outage is chosen.
  settle() {
    const focus = selection.find ?? selection.outage;
    const found = this.locate(selection.find);
    const failures = "outage" in selection ? this.marks.filter(({ mark }) => mark !== "binding").map(({ item }) => item) : [];
    const points = (found ? [found] : failures).flatMap((item) => item.points);
    if (focus === this.focus || !points.length || this.wasClicked) this.viewport.changed();
    else this.frame(points);
    [this.focus, this.wasClicked] = [focus, false];
  }

  frame(points) {
    const spans = [0, 1].map((axis) => [Math.min, Math.max].map((extreme) => points.reduce((a, point) => extreme(a, point[axis]), points[0][axis])));
    const fitting = Math.min(...spans.map(([low, high], axis) => (0.8 * this.shapes.size[axis]) / (high - low) || Infinity));
    const zoom = Math.min(Math.sqrt(this.shapes.buses.length / FOUND_AMONG_BUSES), fitting);
    this.viewport.goTo(spans.map(([low, high]) => (low + high) / 2), zoom < ZOOM_STEP ? 1 : zoom);
  }

  nearest(px) {
    const at = this.viewport.toDrawing(px);
    let [best, least] = [null, REACH_PX];
    for (const item of this.items.values()) {
      const awayPx = distanceTo(item, at) * this.viewport.scale - (item.kind === "bus" ? REACH_PX / 2 : 0); // branches end at buses
      if (awayPx < least && item.stroke !== "none") [best, least] = [item, awayPx];
    }
    return best;
  }

  describe(item) {
    const [section, row] = this.rows.get(item.place) ?? [];
    const columns = section?.columns.filter((column) => IN_A_TOOLTIP.test(column.name) && cellText(column, row)) ?? [];
    const units = sectionOf(this.view, "units");
    const here = item.kind === "bus" ? units?.places.flatMap((place, k) => (this.unitBuses.get(place) === item.name ? [k] : [])) ?? [] : [];
    const output = (k) => cellText(columnOf(units, "p_mw"), k);
    return [
      ...this.marks.filter((one) => one.item === item).map(({ mark, unit }) => capital(`${unit && `unit ${unit}: `}${MARKS.get(mark)}`)),
      ...columns.map((column) => `${column.heading}: ${cellText(column, row)}`),
      ...here.map((k) => `Unit ${units.columns[0].values[k]}${output(k) && `: ${output(k)} MW`}`),
    ];
  }

  hover(px) {
    const item = px && this.nearest(px);
    this.tooltip.hidden = !item;
    if (!item) return;
    this.tooltip.replaceChildren(element("strong", {}, [titleOf(item)]), ...this.describe(item).map((line) => element("div", {}, [line])));
    const sizes = [this.tooltip.offsetWidth, this.tooltip.offsetHeight];
    const [left, top] = px.map((at, axis) => Math.max(at + sizes[axis] + 12 > this.viewport.box[axis] ? at - sizes[axis] - 12 : at + 12, 0));
    Object.assign(this.tooltip.style, { left: `${left}px`, top: `${top}px` });
  }

  showFound() {
    const item = this.locate(selection.find);
    this.found.hidden = !item;
    if (!item) return this.found.replaceChildren();
    const outages = shown.sections.find((section) => section.chooses === "outage");
    const name = item.kind === "branch" ? item.name : selection.find; // as an outage has it
    const outage = outages && labelsOf(outages).includes(name) && name;
    const andBack = (changes) => () => choose(changes).then(() => this.canvas.focus({ preventScroll: true }));
    const actions = [
      outage && outage !== selection.outage && button("Take it out", andBack({ outage })),
      button("Clear", andBack({ find: null })),
    ];
    const lines = this.describe(item).map((line) => element("span", {}, [line]));
    this.found.replaceChildren(element("strong", {}, [titleOf(item)]), ...lines, element("span", { className: "tools" }, actions.filter(Boolean)));
  }

  // Brings the map into sight, with a way back to the table that the reader came from.
  reveal(from) {
    const box = this.canvas.getBoundingClientRect();
    if (box.top >= byId("selection").offsetHeight && box.bottom - box.height / 4 <= innerHeight) return;
    this.node.scrollIntoView();
    if (!from) return;
    this.back = button("Back to the table", () => {
      const section = from.isConnected ? from.closest("section") : byId("scope"); // the table may have no row left
      (section.querySelector("[aria-current] button") ?? section).focus();
      this.back.remove();
    });
    this.layers.nextSibling.prepend(this.back);
    this.back.focus({ preventScroll: true });
  }
}

const map = PAGE.geometry && new NetworkMap(PAGE.geometry);
