// Colour scales. Red and orange are kept for failures, so no scale has them.

const NO_VALUE = "#c3c9cf";
const BLUES = ["#b5d4ea", "#7fb3d9", "#468cc4", "#1c5fa3", "#0a2a5e"];
const VIRIDIS = ["#440154", "#3b528b", "#21918c", "#5ec962", "#d8cf1a"];
const OUTLYING_SHARE = 0.02;

function mix(first, second, share) {
  const channel = (colour, at) => parseInt(colour.slice(at, at + 2), 16);
  return `rgb(${[1, 3, 5].map((at) => Math.round(channel(first, at) * (1 - share) + channel(second, at) * share))})`;
}

// From the least value to the greatest. The inner steps ignore a few outliers, which would leave the rest one colour.
class Scale {
  constructor(values, colours, decimals) {
    const known = Float64Array.from(values.filter((value) => value !== null)).sort();
    const cut = Math.floor(known.length * OUTLYING_SHARE);
    const [low, high] = [known[cut], known[known.length - 1 - cut]];
    this.stops = known.length ? [known[0], ...[0.25, 0.5, 0.75].map((share) => low + share * (high - low)), known.at(-1)] : [];
    this.colours = this.stops[0] === this.stops.at(-1) ? colours.map(() => colours[2]) : colours;
    this.decimals = decimals;
  }

  colour(value) {
    if (value === null || value === undefined) return NO_VALUE;
    const step = Math.max(this.stops.findIndex((stop) => stop >= value) - 1, 0);
    const width = this.stops[step + 1] - this.stops[step];
    return mix(this.colours[step], this.colours[step + 1], width ? (value - this.stops[step]) / width : 1);
  }

  // The ends are rounded outwards, so that they still cover the data.
  legend(title) {
    if (!this.stops.length) return [];
    const span = this.stops.at(-1) - this.stops[0];
    const decimals = span ? clamp(2 - Math.floor(Math.log10(span)), 0, this.decimals) : this.decimals;
    const scaled = this.stops.map((stop) => Number((stop * 10 ** decimals).toFixed(6)));
    const rounded = [Math.floor(scaled[0]), ...scaled.slice(1, -1).map(Math.round), Math.ceil(scaled.at(-1))];
    const labels = (span ? rounded : rounded.slice(0, 1)).map((value) => element("span", {}, [(value / 10 ** decimals + 0).toFixed(decimals)]));
    const bar = element("div", { className: "bar" });
    bar.style.background = `linear-gradient(to right, ${this.colours})`;
    return [element("span", {}, [title]), element("div", { className: "ramp" }, [bar, element("div", { className: "stops" }, labels)])];
  }
}
