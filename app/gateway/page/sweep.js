// One study at several allowances.

import { get, post, turns } from "./api.js";
import { $, button, element, fill } from "./dom.js";
import { costUnit, percent } from "./figures.js";
import { isAssessment, standing } from "./headlines.js";
import { showJob } from "./job.js";
import { guarded } from "./problems.js";
import { openReport, saveReport } from "./reports.js";
import { settingsInWords } from "./settings.js";

const nextTurn = turns();

// Takes the sweep off the page, and stops watching it. Returns the signal for the next one.
export function hideSweep() {
  $("sweep").hidden = true;
  for (const id of ["points", "sweep-summary", "sweep-problem"]) fill(id);
  return nextTurn();
}

function pointRow(point, study) {
  return element(
    "tr",
    element("td.figure", `${point.allowance_pct} %`),
    element("td.figure", costUnit(study).show(point.cost)),
    element("td.figure", `${point.loops ?? "-"}`),
    element("td", standing(point, study), point.outcome === "feasible" ? `, gap ${percent(point.gap_pct)}` : ""),
    element("td", button("Show", guarded("sweep-problem", () => showJob(point.job_id, `At ${point.allowance_pct} %`)))),
  );
}

function introduce(sweep, study) {
  const path = `sweeps/${sweep.id}`;
  $("sweep-name").textContent = `Sweep: ${sweep.name ?? "Study"}`;
  $("sweep-settings").textContent = settingsInWords(study, { sweep: true });
  $("sweep-unit").textContent = costUnit(study).of;
  $("cancel-sweep").onclick = guarded("sweep-problem", () => post(`${path}/cancel`));
  $("sweep-report").onclick = guarded("sweep-problem", () => openReport(path));
  $("save-sweep").onclick = guarded("sweep-problem", () => saveReport(path));
  $("sweep").hidden = false;
  $("sweep").scrollIntoView();
}

export async function runSweep(study, allowances) {
  const signal = hideSweep();
  if (isAssessment(study)) throw new Error('A sweep compares plans, so "Most operations" must not be 0.');
  let sweep = await post(`sweeps?${new URLSearchParams({ allowances_pct: allowances })}`, JSON.stringify(study));
  if (!signal.aborted) introduce(sweep, study);
  document.dispatchEvent(new Event("jobschange"));
  signal.throwIfAborted();
  for (; ; sweep = await get(`sweeps/${sweep.id}?wait=1`, signal)) {
    fill("points", ...sweep.points.map((point) => pointRow(point, study)));
    fill("sweep-summary", sweep.summary);
    $("cancel-sweep").hidden = sweep.finished;
    if (sweep.finished) break;
  }
  document.dispatchEvent(new Event("jobschange"));
}
