// One study at several allowances, or at several budgets of operations.

import { get, post, turns } from "./api.js";
import { $, button, element, fill } from "./dom.js";
import { costUnit, counted, percent } from "./figures.js";
import { isAssessment, standing } from "./headlines.js";
import { showJob } from "./job.js";
import { guarded } from "./problems.js";
import { openReport, saveReport } from "./reports.js";
import { settingsInWords } from "./settings.js";

// By the field that is swept: the `title` of a point's job, and the `columns` that come before the cost.
const AXES = {
  allowance_pct: {
    title: (point) => `At ${point.allowance_pct} %`,
    columns: { Allowance: (point) => `${point.allowance_pct} %` },
  },
  max_operations: {
    title: (point) => `At most ${counted(point.max_operations, "operation")}`,
    columns: { Budget: (point) => point.max_operations, Used: (point) => point.operations },
  },
};

const nextTurn = turns();

// Takes the sweep off the page, and stops watching it. Returns the signal for the next one.
export function hideSweep() {
  $("sweep").hidden = true;
  for (const id of ["sweep-headings", "points", "sweep-summary", "sweep-problem"]) fill(id);
  return nextTurn();
}

function showPoints({ swept, points, initial_cost: today }, study) {
  const [axis, unit] = [AXES[swept], costUnit(study)];
  const columns = {
    ...axis.columns,
    [unit.of]: (point) => unit.show(point.total_cost),
    Loops: (point) => point.loops,
    Saving: (point) => (today == null || point.total_cost == null ? null : unit.show(today - point.total_cost)),
  };
  const row = (point) =>
    element(
      "tr",
      ...Object.values(columns).map((cell) => element("td.figure", `${cell(point) ?? "-"}`)),
      element("td", standing(point, study), point.outcome === "feasible" ? `, gap ${percent(point.gap_pct)}` : ""),
      element("td", button("Show", guarded("sweep-problem", () => showJob(point.job_id, axis.title(point))))),
    );
  const headings = Object.keys(columns).map((heading) => element("th.figure", heading));
  fill("sweep-headings", ...headings, element("th", "State"), element("th"));
  fill("points", ...points.map(row));
}

function introduce(sweep, study) {
  const path = `sweeps/${sweep.id}`;
  $("sweep-name").textContent = `Sweep: ${sweep.name ?? "Study"}`;
  $("sweep-settings").textContent = settingsInWords(study, sweep.swept);
  $("sweep").dataset.swept = sweep.swept;
  $("cancel-sweep").onclick = guarded("sweep-problem", () => post(`${path}/cancel`));
  $("sweep-report").onclick = guarded("sweep-problem", () => openReport(path));
  $("save-sweep").onclick = guarded("sweep-problem", () => saveReport(path));
  $("sweep").hidden = false;
  $("sweep").scrollIntoView();
}

// `query` lists the values, as the route takes them.
export async function runSweep(study, query) {
  const signal = hideSweep();
  if (isAssessment(study)) throw new Error('A sweep compares plans, so "Most operations" must not be 0.');
  let sweep = await post(`sweeps?${query}`, JSON.stringify(study));
  if (!signal.aborted) introduce(sweep, study);
  document.dispatchEvent(new Event("jobschange"));
  signal.throwIfAborted();
  for (; ; sweep = await get(`sweeps/${sweep.id}?wait=1`, signal)) {
    showPoints(sweep, study);
    fill("sweep-summary", sweep.summary);
    $("cancel-sweep").hidden = sweep.finished;
    if (sweep.finished) break;
  }
  document.dispatchEvent(new Event("jobschange"));
}
