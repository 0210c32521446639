// The time series, whose scenarios replace the network's own.

import { post, turns } from "./api.js";
import { $, fill } from "./dom.js";
import { counted, hours } from "./figures.js";
import { showNotes } from "./notes.js";
import { chosenFile, chosenOptions } from "./uploads.js";

const nextTurn = turns();

export let scenarios = null;

// False while a chosen series is being read or is refused: solving without it would answer another question.
export const seriesSettled = () => Boolean(scenarios) || !$("series").files.length;

export async function loadSeries() {
  const signal = nextTurn();
  scenarios = null;
  fill("series-notes");
  fill("series-loaded");
  $("series-options").hidden = $("remove-series").hidden = !$("series").files.length;
  const file = await chosenFile("series", signal);
  if (!file) return;
  fill("series-loaded", "Reading…");
  try {
    const reduced = await post(`scenarios/reduce?${chosenOptions("series-options")}`, file, signal);
    const { rows, duration_h, gap_h } = reduced.report;
    scenarios = reduced.scenarios;
    const read = `${file.name}: ${counted(rows, "row")} for ${hours(duration_h)}, as ${counted(scenarios.length, "scenario")}.`;
    fill("series-loaded", read, gap_h > 0 && ` Gaps of ${hours(gap_h)} are not counted.`);
    showNotes("series-notes", reduced.report);
  } finally {
    if (!scenarios && !signal.aborted) fill("series-loaded");
  }
}
