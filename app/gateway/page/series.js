// The time series, whose scenarios replace the network's own.

import { post, turns } from "./api.js";
import { $, fill } from "./dom.js";
import { counted, hours } from "./figures.js";
import { showNotes } from "./notes.js";
import { chosenFile, chosenOptions } from "./uploads.js";

const nextTurn = turns();

let scenarios = null;
let factorAssumed = null;

// What is doubtful in the series. The study takes it along, so that the result warns of it.
export let seriesCaveats = [];

// An import keeps the generators' scaling in the study's only scenario. Were that dropped, a series of loads alone
// would switch on generators that the file has off.
const generationFactor = (study) => (study?.scenarios?.length === 1 ? study.scenarios[0].generation_factor : null) ?? 1;

// False while a chosen series is refused, or not yet read for this study. A solve would then answer another question.
export const seriesSettled = (study) =>
  !$("series").files.length || (Boolean(scenarios) && factorAssumed === generationFactor(study));

// Null without a series. Single generators that the file has off stay off, through their profile.
export function scenariosFor(study) {
  const name = $("series").dataset.idleProfile;
  const factor = study?.scenarios?.[0]?.profiles?.[name];
  const idle = factor == null ? {} : { [name]: factor };
  return scenarios?.map((each) => ({ ...each, profiles: { ...idle, ...each.profiles } })) ?? null;
}

export async function loadSeries(study) {
  const signal = nextTurn();
  scenarios = null;
  seriesCaveats = [];
  factorAssumed = $("series-options").querySelector("[name=generation_factor]").placeholder = generationFactor(study);
  fill("series-notes");
  fill("series-loaded");
  $("series-options").hidden = $("remove-series").hidden = !$("series").files.length;
  const file = await chosenFile("series", signal);
  if (!file) return;
  fill("series-loaded", "Reading…");
  try {
    const options = chosenOptions("series-options");
    if (!options.has("generation_factor")) options.set("generation_factor", factorAssumed);
    const reduced = await post(`scenarios/reduce?${options}`, file, signal);
    const { rows, duration_h, gap_h } = reduced.report;
    scenarios = reduced.scenarios;
    seriesCaveats = reduced.report.notes.filter((note) => note.caveat).map((note) => note.message);
    const read = `${file.name}: ${counted(rows, "row")} for ${hours(duration_h)}, as ${counted(scenarios.length, "scenario")}.`;
    fill("series-loaded", read, gap_h > 0 && ` Gaps of ${hours(gap_h)} are not counted.`);
    showNotes("series-notes", reduced.report);
  } finally {
    if (!scenarios && !signal.aborted) fill("series-loaded");
  }
}
