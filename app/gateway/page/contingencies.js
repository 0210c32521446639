// A table of contingencies (N-1), from its submission to its report.

import { call, get, post, turns } from "./api.js";
import { $, button, element, fill, list, save } from "./dom.js";
import { counted, kilowatts } from "./figures.js";
import { solve } from "./job.js";
import { describer, outageInWords } from "./outage.js";
import { guarded } from "./problems.js";
import { openReport, saveReport } from "./reports.js";
import { settingsInWords } from "./settings.js";

const MOST_ROWS = 10;
const STANDINGS = {
  optimal: "proved",
  feasible: "not proved",
  infeasible: "no valid plan, proved",
  unknown: "no valid plan found, not proved",
};
const nextTurn = turns();

// Takes the table off the page, and stops watching it. Returns the signal for the next one.
export function hideTable() {
  $("table").hidden = true;
  for (const id of ["table-rows", "table-summary", "table-warnings", "table-problem"]) fill(id);
  return nextTurn();
}

// The report's order.
const hasPlan = (row) => ["optimal", "feasible"].includes(row.outcome);
const isUnsafe = (row) => row.unstudied_violations.length + (row.tripped_violations?.length ?? 0) > 0;
const worstFirst = (one, other) =>
  hasPlan(one) - hasPlan(other) ||
  isUnsafe(other) - isUnsafe(one) ||
  other.restoration.unserved_kw - one.restoration.unserved_kw ||
  other.restoration.interrupted_kw - one.restoration.interrupted_kw;

function standing(row) {
  if (row.unstudied_violations.length) return "UNSAFE: breaks a fault limit";
  if (isUnsafe(row)) return "UNSAFE: breaks a limit while generation is tripped";
  return STANDINGS[row.outcome] + (row.warnings.length ? `, ${counted(row.warnings.length, "warning")}` : "");
}

function showTable(table, rows, study, describe) {
  const line = (row) => {
    const { outage, restoration: found } = row;
    return element(
      hasPlan(row) && !isUnsafe(row) ? "tr" : "tr.danger",
      element("td.words", outageInWords(outage, describe)),
      ...[found.interrupted_kw, found.restored_kw, found.unserved_kw].map((kw) => element("td.figure", kilowatts(kw))),
      element("td.figure", hasPlan(row) ? `${found.operations}` : "-"),
      element("td.words", standing(row)),
      element("td", button("Steps", guarded("table-problem", () => solve({ ...study, outage })))),
    );
  };
  Object.assign($("table-progress"), { max: table.total || 1, value: table.solved });
  $("table-state").textContent = `${table.state}: ${table.solved.toLocaleString("en")} of ${counted(table.total, "outage")}`;
  fill("table-summary", table.summary);
  fill("table-warnings", ...(table.warnings.length ? list(table.warnings.map((each) => [each])) : []));
  fill("table-rows", ...rows.toSorted(worstFirst).slice(0, MOST_ROWS).map(line));
  $("cancel-table").hidden = table.finished;
}

function introduce(table, study) {
  const path = `contingencies/${table.id}`;
  const saveCsv = async () => save(await (await call(`${path}/csv`)).blob(), `contingencies-${table.id}.csv`);
  $("table-name").textContent = `Contingencies: ${table.name ?? "Study"}`;
  $("table-settings").textContent = `${settingsInWords(study)} Table ${table.id}.`;
  $("cancel-table").onclick = guarded("table-problem", () => post(`${path}/cancel`));
  $("table-report").onclick = guarded("table-problem", () => openReport(path));
  $("save-table").onclick = guarded("table-problem", () => saveReport(path));
  $("table-csv").onclick = guarded("table-problem", saveCsv);
  $("table").hidden = false;
}

export async function runTable(given) {
  const signal = hideTable();
  if (given.outage) throw new Error("A table takes out each element in turn. Remove the outage that is chosen above.");
  const study = { ...given, solver: { ...given.solver, contingency_time_limit_s: Number($("row-limit").value) } };
  let table = await post(`contingencies?switches=${$("switches").checked}`, JSON.stringify(study));
  signal.throwIfAborted();
  introduce(table, study);
  $("table").scrollIntoView();
  const [rows, describe] = [[], describer(study.network)];
  for (let shown = null; ; table = await get(`contingencies/${table.id}?wait=0.5&cursor=${table.next_cursor}`, signal)) {
    for (const row of table.rows) rows.push(row);
    // A button that is replaced while it is pressed would lose the click.
    const state = `${table.state} ${table.solved} ${table.summary}`;
    if (state !== shown || table.finished) showTable(table, rows, study, describe);
    shown = state;
    if (table.finished) return;
  }
}
