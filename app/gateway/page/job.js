// One job, from its submission to its result.

import { get, post, turns } from "./api.js";
import { offerChangedFile } from "./changed_file.js";
import { drawConvergence } from "./convergence.js";
import { $, fill } from "./dom.js";
import { costUnit } from "./figures.js";
import { isRestoration, showProgress, showResult } from "./headlines.js";
import { guarded } from "./problems.js";
import { openReport, saveReport } from "./reports.js";
import { settingsInWords } from "./settings.js";

const nextTurn = turns();

// Takes the job off the page, and stops watching it. Returns the signal for the next one.
export function hideJob() {
  $("job").hidden = $("changed-file").hidden = $("convergence").hidden = true;
  for (const id of ["tiles", "verdict", "way-back", "summary", "job-warnings", "job-problem"]) fill(id);
  return nextTurn();
}

function introduce(job, study, title) {
  const path = `jobs/${job.id}`;
  $("job-name").textContent = `${title}: ${job.name ?? "Study"}`;
  $("job-settings").textContent = `${settingsInWords(study)} Job ${job.id} of ${new Date(job.created_at).toLocaleString()}.`;
  $("cancel").onclick = guarded("job-problem", () => post(`${path}/cancel`));
  $("report").onclick = guarded("job-problem", () => openReport(path));
  $("save").onclick = guarded("job-problem", () => saveReport(path));
  $("job").hidden = false;
}

async function watch(id, title, signal) {
  let [job, study] = await Promise.all([get(`jobs/${id}`, signal), get(`jobs/${id}/study`, signal)]);
  const history = [];
  for (let state = null; ; job = await get(`jobs/${id}?wait=0.3`, signal)) {
    // The result comes first, so that an outcome is never on show without its verdict.
    const result = job.finished_at && job.outcome && !job.error ? await get(`jobs/${id}/result`, signal) : null;
    if (job.progress && job.progress.elapsed_s !== history.at(-1)?.elapsed_s) history.push(job.progress);
    if (result) showResult(job, result, study);
    else showProgress(job, study);
    if (result?.best && result.switching_plan.length) offerChangedFile(job, result, study);
    drawConvergence(isRestoration(study) ? [] : history, costUnit(study));
    $("cancel").hidden = Boolean(job.finished_at);
    $("report").disabled = $("save").disabled = !job.outcome && job.progress?.cost == null;
    if (state === null) {
      introduce(job, study, title);
      $("job").scrollIntoView();
    }
    if (job.state !== state) document.dispatchEvent(new Event("jobschange"));
    if (job.finished_at) return;
    state = job.state;
  }
}

export const showJob = (id, title) => watch(id, title, hideJob());

export async function solve(study) {
  const signal = hideJob();
  const job = await post("jobs", JSON.stringify(study));
  document.dispatchEvent(new Event("jobschange"));
  await watch(job.id, "Result", signal);
}
