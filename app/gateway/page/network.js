// The network to solve: an example, a study, or a file to import.

import { call, parseStudy, post, turns } from "./api.js";
import { $, fill } from "./dom.js";
import { counted } from "./figures.js";
import { namesIn, showNotes } from "./notes.js";
import { chosenFile, chosenOptions, readText } from "./uploads.js";

const LONGEST_NAME = 200;
// The field for the fault level, or a time series, supplies what these errors miss.
const CURABLE = /^\/network\/\w+\/\d+\/(fault_level_mva|profile|q_profile)$/;
const nextTurn = turns();

// Null, or the `study`, the `file` that it came from, its `report` and, if it was imported, its `format` and `options`.
export let network = null;

// Broken JSON that looks like a study counts as one, so that it gets a study's errors.
function isStudy(text) {
  if (!/^\s*\{/.test(text) || !/"network"\s*:/.test(text)) return false;
  try {
    return "network" in JSON.parse(text);
  } catch {
    return true;
  }
}

async function readStudy(file, text, signal) {
  // The service reads the file's own bytes, because parsing here would hide a key that is given twice.
  const report = await post("studies/validate", file, signal).catch((error) => {
    if (!error.errors?.length || !error.errors.every((each) => CURABLE.test(each.pointer))) throw error;
    return { missing: error.errors };
  });
  return { file, study: parseStudy(text), report };
}

async function readExample(name, signal) {
  const text = await (await call(`examples/${name}`, { signal })).text();
  return { file: new File([text], `${name}.json`), study: parseStudy(text), report: {} };
}

async function readUpload(signal) {
  const file = await chosenFile("upload", signal);
  if (!file) return null;
  const text = await readText(file);
  signal.throwIfAborted();
  if (isStudy(text)) return readStudy(file, text, signal);
  $("import-options").hidden = false;
  const options = chosenOptions("import-options");
  const { study, report } = await post(`imports?${options}`, file, signal);
  return { file, study, report, options, format: report.format };
}

// `network` is null from the call until the file has been read, and stays so if it is refused.
export async function loadNetwork() {
  const signal = nextTurn();
  const example = $("example").value;
  network = null;
  fill("loaded", "Reading…");
  try {
    const read = await (example ? readExample(example, signal) : readUpload(signal));
    signal.throwIfAborted();
    network = read;
  } finally {
    if (!signal.aborted) fill("loaded");
  }
  if (!network) return;
  const { study, file, format } = network;
  study.name ??= example || [...file.name].slice(0, LONGEST_NAME).join("");
  const { nodes, branches } = study.network;
  const sizes = `${counted(nodes.length, "node")}, ${counted(branches.length, "branch", "branches")}`;
  fill("loaded", `${study.name}: ${sizes}`, format && `, read as ${format}`);
}

// `replaced` says which parts of the study the page now gives. What was noted of their absence is no longer true.
export function showNetworkNotes(replaced) {
  if (!network) return fill("network-notes");
  const defaults = Object.entries(JSON.parse($("network-notes").dataset.defaults));
  const outdated = defaults.filter(([part]) => replaced[part]).map(([, message]) => message);
  const { notes = [], warnings = [], missing = [] } = network.report;
  const cured = ({ pointer }) => (pointer.endsWith("profile") ? replaced.scenarios : replaced.fault_level_mva);
  const stillTrue = {
    notes: notes.filter((note) => !outdated.includes(note.message)),
    warnings: [...missing.filter((each) => !cured(each)), ...warnings],
  };
  showNotes("network-notes", stillTrue, namesIn(network.study.network));
}
