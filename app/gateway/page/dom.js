// Building the document. Users' text reaches it only as text nodes.

export const $ = (id) => document.getElementById(id);

const MOST_LISTED = 20;

// `element("p.note.caution", ...)` is a paragraph with those two classes.
export function element(selector, ...children) {
  const [name, ...classes] = selector.split(".");
  const made = document.createElement(name);
  made.classList.add(...classes);
  made.append(...children);
  return made;
}

export const button = (label, onclick) => Object.assign(element("button", label), { onclick });

export const folded = (summary, ...children) => element("details", element("summary", summary), ...children);

// Each entry is the children of one item. Nothing is dropped: what does not fit is folded away.
export function list(entries) {
  const items = (some) => element("ul", ...some.map((children) => element("li", ...children)));
  const rest = entries.slice(MOST_LISTED);
  return [items(entries.slice(0, MOST_LISTED)), ...(rest.length ? [folded(`${rest.length} more`, items(rest))] : [])];
}

// Fills a box, and hides it if there is nothing to put in it.
export function fill(id, ...children) {
  const shown = children.filter(Boolean);
  $(id).replaceChildren(...shown);
  $(id).hidden = !shown.length;
}

export function save(blob, name) {
  Object.assign(element("a"), { href: URL.createObjectURL(blob), download: name }).click();
}
