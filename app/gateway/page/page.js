// The front page: what each control does. A result is on show only while the files that it answers are.

import { hideTable, runTable } from "./contingencies.js";
import { $, fill } from "./dom.js";
import { hideJob, solve } from "./job.js";
import { listJobs } from "./job_list.js";
import { loadNetwork, network, showNetworkNotes } from "./network.js";
import { showDiagram, showOutage } from "./outage.js";
import { guarded } from "./problems.js";
import { loadSeries, scenariosFor, seriesSettled } from "./series.js";
import { offerFaultLevel, partsGiven, showSettings, studyToSolve } from "./settings.js";
import { hideSweep, runSweep } from "./sweep.js";
import { clearOptions } from "./uploads.js";

// Reading the same file with other options keeps what was typed.
let settingsShown = false;

function hideResults() {
  hideJob();
  hideSweep();
  hideTable();
  fill("solve-problem");
}

const showTrueNotes = () => showNetworkNotes({ ...partsGiven(), scenarios: scenariosFor(network?.study) });

function showInputs() {
  $("settings").disabled = !network;
  for (const start of document.querySelectorAll("#solve, .sweep-form button, #table-form button")) {
    start.disabled = !network || !seriesSettled(network.study);
  }
  showOutage(network?.study);
  offerFaultLevel(network?.study);
  showTrueNotes();
}

// `load` drops what it had before its first wait, so nothing can be solved while it reads.
async function reload(load) {
  hideResults();
  const loading = load();
  showInputs();
  await loading;
  if (network && !settingsShown) {
    showSettings(network.study);
    settingsShown = true;
  }
  showInputs();
}

const readSeries = guarded("series-problem", () => reload(() => loadSeries(network?.study)));
const readNetwork = guarded("network-problem", async () => {
  await reload(loadNetwork);
  if (!seriesSettled(network?.study)) readSeries();
});
const readJobs = guarded("problem", listJobs);

function readAnotherNetwork() {
  settingsShown = false;
  $("study-form").reset();
  clearOptions("import-options");
  readNetwork();
}

function readAnotherSeries() {
  clearOptions("series-options");
  readSeries();
}

$("example").onchange = () => {
  $("upload").value = "";
  readAnotherNetwork();
};
$("upload").onchange = () => {
  $("example").value = "";
  readAnotherNetwork();
};
$("import-options").onchange = readNetwork;
$("series").onchange = readAnotherSeries;
$("series-options").onchange = readSeries;
$("remove-series").onclick = () => {
  $("series").value = "";
  readAnotherSeries();
};
$("study-form").onsubmit = guarded("solve-problem", () => {
  hideResults();
  return solve(studyToSolve(network, scenariosFor(network.study)));
});
for (const form of document.querySelectorAll(".sweep-form")) {
  form.onsubmit = guarded("solve-problem", async () => {
    if (!$("study-form").reportValidity()) return;
    hideResults();
    const study = studyToSolve(network, scenariosFor(network.study), form.dataset.swept);
    await runSweep(study, new URLSearchParams(new FormData(form)));
  });
}
$("table-form").onsubmit = guarded("solve-problem", async () => {
  if (!$("study-form").reportValidity()) return;
  hideResults();
  await runTable(studyToSolve(network, scenariosFor(network.study)));
});
$("pick-outage").onclick = guarded("outage-problem", showDiagram);
$("study-form").oninput = showTrueNotes;
document.addEventListener("jobschange", readJobs);
document.addEventListener("jobschange", showTrueNotes);

// The list comes first, so that a wrong key is reported once, beside its field.
const useKey = guarded("key-problem", async () => {
  hideResults();
  $("jobs").replaceChildren();
  await listJobs();
  readNetwork();
  readSeries();
});

if ($("key")) {
  $("key-form").onsubmit = (event) => {
    sessionStorage.setItem("key", $("key").value.trim());
    useKey(event);
  };
  if (sessionStorage.getItem("key")) useKey();
} else {
  for (const read of [readNetwork, readSeries, readJobs]) read();
}
