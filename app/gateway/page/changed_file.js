// The download of the network's file with a plan's switch states.

import { call } from "./api.js";
import { $, fill, save } from "./dom.js";
import { network } from "./network.js";
import { guarded } from "./problems.js";

const DOUBTS = {
  breaks_rating: "Do not carry out this plan: a step on the way to it breaks a rating.",
  interrupts_supply: "This plan is not safe as it stands: its steps interrupt supply.",
};
const UNCHECKED = "This plan is not known to be safe: its steps were not fully checked.";
const SOURCE = "The file will still have the lost substation in service. Take it out by hand.";
const OUTAGE = " The isolating switches are open in it, but it marks nothing as locked or failed. Give the outage again when you solve it.";

// The name carries the warning, because the file travels without this page.
const changedName = (name, safe) => name.replace(/(\.[^.]+)?$/, `-after${safe ? "" : "-NOT-SAFE"}$1`);

async function download(job, { file, options }, safe) {
  const query = new URLSearchParams(options);
  if (!safe) query.set("allow_unsafe", "true");
  const reply = await call(`jobs/${job.id}/apply?${query}`, { method: "POST", body: file });
  save(await reply.blob(), changedName(file.name, safe));
}

const losesSource = ({ outage, network }, { restoration }) =>
  Boolean(outage) && (outage.substations?.length > 0 || network.substations.some((each) => restoration.zone_nodes.includes(each.node)));

export function offerChangedFile(job, result, study) {
  const verdict = result.switching_review?.verdict;
  const doubts = [verdict !== "safe" && (DOUBTS[verdict] ?? UNCHECKED), losesSource(study, result) && SOURCE].filter(Boolean);
  const [source, safe] = [network, !doubts.length];
  $("changed-file").hidden = false;
  $("download-hint").textContent = source
    ? `A copy of ${source.file.name} with the plan's switch states. It is refused if the job did not come from that file.${study.outage ? OUTAGE : ""}`
    : "Choose the file that this job came from above, and then show the job again.";
  fill("download-doubt", doubts.join(" "));
  $("download-warning").hidden = safe;
  $("understood").checked = false;
  $("understood").onchange = () => ($("download").disabled = !source || !(safe || $("understood").checked));
  $("understood").onchange();
  $("download").onclick = guarded("job-problem", () => download(job, source, safe));
}
