// The outage to solve for: the study's own, or one that is picked by name or on the diagram.

import { post, turns } from "./api.js";
import { $, button, element, fill } from "./dom.js";

const FIELDS = { branch: "branches", node: "nodes", substation: "substations" };
const DRAG_PX = 4;
const nextTurn = turns();

let network = null; // that of the study on the page
let chosen = []; // each has a `kind` and an `id`
let places = []; // what the diagram's targets stand for

const elementsOf = (outage) =>
  Object.entries(FIELDS).flatMap(([kind, field]) => (outage?.[field] ?? []).map((id) => ({ kind, id: `${id}` })));
const same = (one) => (other) => one.kind === other.kind && one.id === other.id;

// Returns a function that gives such words as `transformer North (7)`.
export function describer(network) {
  const byId = (members) => new Map((members ?? []).map((each) => [`${each.id}`, each.name]));
  const names = Object.fromEntries(Object.entries(FIELDS).map(([kind, field]) => [kind, byId(network[field])]));
  names.transformer = byId(network.transformers);
  return ({ kind, id }) => {
    const noun = kind === "branch" && names.transformer.has(id) ? "transformer" : kind;
    const name = names[noun].get(id);
    return `${noun} ${name && name !== id ? `${name} (${id})` : id}`;
  };
}

export const outageInWords = (outage, describe) => elementsOf(outage).map(describe).join(", ");

function showChosen() {
  const shown = network ? chosen : [];
  const describe = shown.length && describer(network);
  const item = (each) => {
    const remove = button("Remove", () => toggle(each));
    remove.ariaLabel = `Remove ${describe(each)}`;
    return element("li", element("b", describe(each)), " ", remove);
  };
  fill("outage-elements", ...shown.map(item));
  $("planned").parentElement.hidden = !shown.length;
  for (const target of $("diagrams").querySelectorAll(".targets path")) {
    target.classList.toggle("out", chosen.some(same(places[target.dataset.at])));
  }
}

function toggle({ kind, id }) {
  const others = chosen.filter((each) => !same({ kind, id })(each));
  chosen = others.length < chosen.length ? others : [...chosen, { kind, id }];
  fill("outage-choices");
  showChosen();
}

// Another network starts with its own outage.
export function takeOutage(study) {
  chosen = elementsOf(study.outage);
  $("planned").checked = Boolean(study.outage?.planned);
}

// A network that is read again needs a new diagram. `study` is missing while it is read.
export function showOutage(study) {
  if ((study?.network ?? null) === network) return;
  nextTurn();
  network = study?.network ?? null;
  $("pick-outage").disabled = !network;
  $("pick-outage").hidden = false;
  for (const id of ["diagrams", "outage-choices", "outage-problem"]) fill(id);
  showChosen();
}

export function chosenOutage() {
  if (!chosen.length) return null;
  const ids = (kind) => chosen.filter((each) => each.kind === kind).map((each) => each.id);
  const lists = Object.entries(FIELDS).map(([kind, field]) => [field, ids(kind)]);
  return { ...Object.fromEntries(lists), planned: $("planned").checked };
}

// A line, its switches and its nodes can lie on one spot. Then the user says which is meant.
function pickAt({ clientX, clientY }) {
  const found = document.elementsFromPoint(clientX, clientY).flatMap((each) => places[each.dataset.at] ?? []);
  if (found.length === 1) return toggle(found[0]);
  const describe = describer(network);
  fill("outage-choices", found.length && "Which one?", ...found.map((each) => button(describe(each), () => toggle(each))));
}

export async function showDiagram() {
  // Profiles belong to scenarios, which a diagram does not need.
  const body = JSON.stringify({ network }, (key, value) => (key.endsWith("profile") ? undefined : value));
  const drawn = await post("studies/diagram", body, nextTurn());
  places = drawn.places.map(([, , kind, , id]) => ({ kind, id }));
  fill("diagrams", $("picker").content.cloneNode(true));
  const view = $("diagrams").querySelector(".view");
  view.append(new DOMParser().parseFromString(drawn.svg, "text/html").querySelector("svg")); // the service has escaped all text
  let pressed = null;
  view.onpointerdown = (event) => (pressed = event);
  view.onclick = (event) => Math.hypot(event.x - pressed.x, event.y - pressed.y) < DRAG_PX && pickAt(event);
  $("diagrams").dataset.places = JSON.stringify(drawn.places);
  document.dispatchEvent(new Event("diagramschange"));
  $("pick-outage").hidden = true;
  showChosen();
  $("diagrams").querySelector("input").focus();
}

$("diagrams").addEventListener("match", ({ detail }) => chosen.some(same(detail)) || toggle(detail));
