// The caller's jobs. A cost or an outcome would mislead without its study's units and settings, so a row has neither.

import { get, turns } from "./api.js";
import { $, button, element } from "./dom.js";
import { showJob } from "./job.js";
import { guarded } from "./problems.js";
import { openReport } from "./reports.js";

const PAGE_SIZE = 20;
const nextTurn = turns();

function jobRow(job) {
  const buttons = [button("Show", guarded("problem", () => showJob(job.id, "Earlier job")))];
  if (job.outcome) buttons.push(" ", button("Report", guarded("problem", () => openReport(`jobs/${job.id}`))));
  return element(
    "tr",
    element("td", job.name ?? "Study"),
    element("td.words", new Date(job.created_at).toLocaleString()),
    element("td.words", job.state === "succeeded" ? "ended" : job.state),
    element("td", ...buttons),
  );
}

export async function listJobs(cursor) {
  const page = await get(`jobs?limit=${PAGE_SIZE}${cursor ? `&cursor=${cursor}` : ""}`, nextTurn());
  if (!cursor) $("jobs").replaceChildren();
  $("jobs").append(...page.items.map(jobRow));
  $("older").hidden = !page.next_cursor;
  $("older").onclick = guarded("problem", () => listJobs(page.next_cursor));
}
