// Building and updating elements. Strings become text nodes, so no name is ever read as markup.

const HANDLERS = ["onclick", "oninput", "onsubmit"];

// An absent child leaves an empty text node, so that its siblings keep their places in `show`.
const nodes = (children) =>
  children.flat(Infinity).map((child) => (child instanceof Node ? child : new Text(child || "")));

function fill(element, properties, children) {
  for (const [key, value] of Object.entries(properties)) {
    if (HANDLERS.includes(key)) element[key] = value;
    else if (value !== false && value != null) element.setAttribute(key, value === true ? "" : value);
  }
  for (const child of nodes(children)) element.append(child);
  return element;
}

export const h = (tag, properties = {}, ...children) => fill(document.createElement(tag), properties, children);

export const svg = (tag, properties = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), properties, children);

/** Makes `parent` hold `children`, changing only what differs, so that focus and selection survive. */
export function show(parent, ...children) {
  const wanted = nodes(children);
  const present = [...parent.childNodes];
  for (const spare of present.slice(wanted.length)) spare.remove();
  wanted.forEach((node, i) => (i < present.length ? update(present[i], node) : parent.append(node)));
}

function update(old, fresh) {
  if (old.nodeName !== fresh.nodeName) {
    old.replaceWith(fresh);
  } else if (old instanceof Text) {
    if (old.data !== fresh.data) old.data = fresh.data;
  } else {
    // Whether a <details> is open is the reader's choice.
    for (const name of old.getAttributeNames()) {
      if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) {
      if (name !== "open" && old.getAttribute(name) !== value) old.setAttribute(name, value);
    }
    for (const handler of HANDLERS) old[handler] = fresh[handler];
    if (old.takeOver) old.takeOver(fresh);
    else show(old, [...fresh.childNodes]);
  }
}
