// The search box, which finds a bus, a branch or a unit on the map.

const MOST_MATCHES = 8;

class Search {
  constructor() {
    this.input = element("input", { type: "search", id: "search", placeholder: "Find a bus or a branch", autocomplete: "off" });
    this.input.ariaLabel = "Find a bus, a branch or a unit";
    this.list = element("div", { className: "matches", hidden: true });
    this.node = element("form", { role: "search" }, [this.input, this.list]);
    this.input.addEventListener("input", () => this.offer());
    this.node.addEventListener("keydown", (event) => this.keyed(event));
    this.node.addEventListener("submit", (event) => {
      event.preventDefault();
      this.offer();
      this.list.querySelector("button")?.click();
    });
    for (const name of ["click", "focusin"]) {
      document.addEventListener(name, (event) => this.node.contains(event.target) || (this.list.hidden = true));
    }
  }

  candidates() {
    const units = [...map.unitBuses.keys()].map((place) => ({ kind: "unit", name: place.slice("unit:".length), place }));
    return [...map.items.values(), ...units].filter((item) => item.stroke !== "none");
  }

  // An exact name comes first, then a branch that ends at that bus, and then a name that merely holds the text.
  matches(text) {
    const [, kind, query] = text.trim().toLowerCase().match(/^(?:(bus|branch|unit)[ :]+(?=\S))?(.*)$/s);
    const rank = (item) => {
      const [name, title] = [item.name, item.title ?? ""].map((words) => words.toLowerCase());
      const ends = item.kind === "branch" ? name.split("#")[0].split("-") : [];
      const isOfTheKind = !kind || kind === item.kind;
      if ([name, title].includes(text.trim().toLowerCase()) || (isOfTheKind && name === query)) return 0;
      if (!isOfTheKind) return null;
      if (title === query || [...ends].reverse().join("-") === query) return 1;
      if (ends.includes(query)) return 2;
      return name.startsWith(query) || title.startsWith(query) ? 3 : /\D/.test(query) && `${name} ${title}`.includes(query) ? 4 : null;
    };
    const ranked = this.candidates().map((item) => [rank(item), item.name.toLowerCase() !== query, item]);
    return ranked.filter(([own]) => own !== null).sort((a, b) => a[0] - b[0] || a[1] - b[1]).map(([, , item]) => item);
  }

  offer() {
    this.list.hidden = !this.input.value.trim();
    if (this.list.hidden) return this.list.replaceChildren();
    const found = this.matches(this.input.value);
    const offers = found.slice(0, MOST_MATCHES).map((item) => button(titleOf(item), () => this.take(item)));
    const more = found.length > MOST_MATCHES ? `and ${found.length - MOST_MATCHES} more` : "";
    this.list.replaceChildren(...offers, element("p", { className: "quiet", role: "status" }, [found.length ? more : "Nothing has that name."]));
  }

  async take(item) {
    this.input.focus({ preventScroll: true });
    this.list.hidden = true;
    await choose({ find: item.place });
    map.reveal();
  }

  keyed(event) {
    const stops = [this.input, ...(this.list.hidden ? [] : this.list.querySelectorAll("button"))];
    const step = { ArrowDown: 1, ArrowUp: -1, Escape: -stops.length }[event.key];
    if (!step) return;
    event.preventDefault();
    stops[clamp(stops.indexOf(document.activeElement) + step, 0, stops.length - 1)].focus();
    if (event.key === "Escape") this.list.hidden = true;
  }
}

const search = new Search();
