// The network's shapes, each known by its place: "bus:5" or "branch:1-2".

const DRAWING_SIZE = 1000;

// A shape has one point for a bus, and three for a branch, whose middle moves aside for a parallel circuit.
function shapesOf(geometry) {
  const extent = (values) => [Math.min, Math.max].map((extreme) => values.reduce((a, b) => extreme(a, b)));
  const [[left, right], [bottom, top]] = [extent(geometry.x), extent(geometry.y)];
  const factor = DRAWING_SIZE / (Math.max(right - left, top - bottom) || 1);
  const nodes = geometry.x.map((x, node) => [(x - left) * factor, (top - geometry.y[node]) * factor]);
  const circuits = new Map();

  function between(ends) {
    const [a, b] = [nodes[Math.min(...ends)], nodes[Math.max(...ends)]];
    const key = [...ends].sort().join();
    const circuit = circuits.get(key) ?? 0;
    circuits.set(key, circuit + 1);
    const aside = 0.12 * Math.ceil(circuit / 2) * (circuit % 2 ? 1 : -1);
    return [a, [(a[0] + b[0]) / 2 - aside * (b[1] - a[1]), (a[1] + b[1]) / 2 + aside * (b[0] - a[0])], b];
  }

  function made(kind, name, points, title = "") {
    const d = `M${points.map((point) => point.map((at) => at.toFixed(3))).join("L")}${points.length > 1 ? "" : "h0.001"}`;
    return { kind, name, title, place: `${kind}:${name}`, d, points, centre: points[points.length >> 1] };
  }

  return {
    size: [(right - left) * factor, (top - bottom) * factor],
    buses: geometry.buses.map((bus, node) => made("bus", bus, [nodes[node]], geometry.busNames[node])),
    branches: geometry.branches.map((name, row) => made("branch", name, between(geometry.ends[row]))),
    couplers: geometry.couplers.map((ends) => made("coupler", "", between(ends))),
  };
}

function distanceTo({ points }, at) {
  const toSegment = (a, b) => {
    const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
    const share = clamp(((at[0] - a[0]) * dx + (at[1] - a[1]) * dy) / (dx * dx + dy * dy || 1), 0, 1);
    return distance(at, [a[0] + share * dx, a[1] + share * dy]);
  };
  return points.length > 1 ? Math.min(toSegment(points[0], points[1]), toSegment(points[1], points[2])) : distance(at, points[0]);
}

function titleOf(item) {
  return `${capital(item.kind)} ${item.name}${item.title && item.title !== item.name ? `, ${item.title}` : ""}`;
}

// What the map marks, by kind, from the least to the most urgent.
const MARKS = new Map([
  ["binding", "at its limit"],
  ["later", "beyond its limit after an outage"],
  ["broken", "beyond its limit"],
  ["fails", "its outage is not secured"],
  ["out", "out of service"],
]);

// Pairs of a place and its mark. They come from the verdict's own lists, so the map cannot disagree with it.
function marksOf(view) {
  const { broken, binding, outage = null, out = [] } = view.dispatch;
  const outages = sectionOf(view, "outages");
  const failing = outage === null && outages ? outages.tones.flatMap((tone, row) => (tone === "bad" ? tripsOf(outages, row) : [])) : [];
  return [
    ...binding.filter(([kind, , after]) => kind === "branch" && after === outage).map(([, place]) => [place, "binding"]),
    ...broken.filter(([, , after]) => after !== outage).map(([, place]) => [place, "later"]),
    ...broken.filter(([, , after]) => after === outage).map(([, place]) => [place, "broken"]),
    ...failing.map((place) => [place, "fails"]),
    ...[...out].map((place) => [place, "out"]),
  ];
}
