// Builds elements, and brings the page up to date in place, so that focus and selection last.
// Strings only ever become text nodes and attribute values: nothing is parsed as markup.

const SVG_TAGS = new Set(["svg", "g", "path", "rect", "line", "circle", "text"]);
const HANDLERS = [
  "onclick",
  "onsubmit",
  "oninput",
  "onkeydown",
  "onblur",
  "onpointermove",
  "onpointerdown",
  "onpointerleave",
];
const SET_BY_THE_USER = new Set(["open"]);

const isShown = (child) => Boolean(child) || child === 0;
const nodesOf = (children) =>
  [children]
    .flat(Infinity)
    .filter(isShown)
    .map((one) => (one instanceof Node ? one : new Text(one)));

/** `h("p.note", {id: "x"}, "text")`. The attributes may be left out; `key` names a list's item. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "key" || HANDLERS.includes(name)) element[name] = value;
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  element.append(...nodesOf(children));
  return element;
}

export function patch(parent, children) {
  const spare = new Map();
  for (const node of parent.childNodes) {
    const kind = identity(node);
    spare.set(kind, [...(spare.get(kind) ?? []), node]);
  }
  const wanted = nodesOf(children).map((fresh) => {
    const old = spare.get(identity(fresh))?.shift();
    return old ? updated(old, fresh) : fresh;
  });
  for (const unused of [...spare.values()].flat()) unused.remove();
  let next = parent.firstChild;
  for (const node of wanted) {
    // Moving an element drops its focus, so the others move around the one that has it.
    if (node === next || node.contains(document.activeElement)) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

const identity = (node) => `${node.nodeName} ${node.key ?? node.classList?.[0] ?? ""}`;

function updated(old, fresh) {
  if (old instanceof Text) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return old;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && !SET_BY_THE_USER.has(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  for (const name of HANDLERS) if (old[name] !== fresh[name]) old[name] = fresh[name];
  patch(old, [...fresh.childNodes]);
  return old;
}
