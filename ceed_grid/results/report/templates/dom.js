// Building the page. Users' text only ever goes into text nodes and attribute values.

function element(tag, properties = {}, children = []) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function shape(tag, attributes = {}, children = []) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function button(text, onClick, properties = {}) {
  const made = element("button", { type: "button", textContent: text, ...properties });
  made.addEventListener("click", onClick);
  return made;
}

// A node that is in its place already is not touched, so it keeps the focus.
function arrange(parent, nodes) {
  const wanted = new Set(nodes);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  nodes.forEach((node, position) => {
    if (parent.children[position] !== node) parent.insertBefore(node, parent.children[position] ?? null);
  });
}

// If the control that has the focus goes, the keyboard carries on from its section, or else from the line on the selection.
function keepingTheFocus(change) {
  const [focused, section] = [document.activeElement, document.activeElement.closest("section")];
  change();
  if (focused === document.body || document.activeElement !== document.body) return;
  [focused, section, byId("scope")].find((node) => node?.isConnected).focus({ preventScroll: true });
}

function isInSight(node) {
  const box = node.getBoundingClientRect();
  return box.height > 0 && box.bottom > 0 && box.top < innerHeight;
}

const byId = (id) => document.getElementById(id);
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const nextTask = () => new Promise((resume) => setTimeout(resume));
