// What a reader assumed, approximated or left out, and what it found doubtful.

import { element, fill, folded, list } from "./dom.js";
import { findingLine } from "./problems.js";

const MOST_UNFOLDED = 6;
const KINDS = { left_out: "Left out", approximated: "Approximated", assumed: "Assumed" };

function noteLine({ kind, message, elements }, names) {
  const named = elements.map((id) => (names.has(id) ? `${names.get(id)} (${id})` : id)).join(", ");
  const concerned = elements.length > MOST_UNFOLDED ? folded(`${elements.length} elements`, named) : element("div", named);
  concerned.classList.add("quiet");
  return [element("b", `${KINDS[kind] ?? kind}:`), " ", message, ...(elements.length ? [concerned] : [])];
}

// The utility's names by id. Ids are unique only within a list, so one that several elements share gets no name.
export function namesIn(network) {
  const names = new Map();
  const seen = new Set();
  for (const { id, name } of Object.values(network).filter(Array.isArray).flat()) {
    if (seen.has(id)) names.delete(id);
    else if (name && name !== id) names.set(id, name);
    seen.add(id);
  }
  return names;
}

// The gravest come first: warnings, then what was left out. A warning that repeats a note is shown as the note.
export function showNotes(id, { warnings = [], notes = [] }, names = new Map()) {
  const rank = (note) => Object.keys(KINDS).indexOf(note.kind);
  const isNew = (warning) => !notes.some((note) => warning.message.includes(note.message));
  const lines = [
    ...warnings.filter(isNew).map((each) => [element("b", "Warning:"), " ", ...findingLine(each)]),
    ...notes.toSorted((one, other) => rank(one) - rank(other)).map((note) => noteLine(note, names)),
  ];
  fill(id, ...(lines.length ? list(lines) : []));
}
