// The few figures and sentences that sum a job up. `study` is the job's own.

import { $, element, fill, list } from "./dom.js";
import { costUnit, counted, energy, kilowatts, percent, period } from "./figures.js";

const ROUNDING_MW = 1e-6; // what the dispatch leaves unused by rounding
const GRAVITY = { safe: "note", breaks_rating: "note danger" };

export const isRestoration = (study) => Boolean(study.outage) || study.objective === "restoration";
export const isAssessment = (study) => study.switching?.max_operations === 0 && !isRestoration(study);

// An assessment tries no other configuration, so "optimal" and "infeasible" would both claim too much.
export function standing({ state, outcome }, study) {
  if (state !== "succeeded") return state;
  return isAssessment(study) ? "assessed" : outcome;
}

function tile(id, title, value, remark = "") {
  return element("div", title, Object.assign(element("b", value), { id }), remark);
}

function showVerdict(words, className) {
  fill("verdict", words);
  $("verdict").className = className;
}

export function showProgress(job, study) {
  const [unit, { cost, lower_bound, gap_pct, restored_kw }] = [costUnit(study), job.progress ?? {}];
  const restored = restored_kw == null ? "-" : kilowatts(restored_kw);
  const figures = isRestoration(study) ? [tile("restored", "Comes back", restored, "in the best plan so far, whose steps are not checked")] : [
    tile("cost", unit.of, unit.show(cost), "of the best plan so far, whose steps are not checked"),
    tile("gap", "Gap", percent(gap_pct, 3), `Lower bound: ${unit.show(lower_bound)}`),
  ];
  fill("tiles", tile("state", "State", standing(job, study)), ...(isAssessment(study) ? [] : figures));
  showVerdict(job.error?.message, "note danger");
}

// The parts of the total cost and the energy curtailed, where they are not zero. `today` is for comparison.
function partTiles(state, study, today) {
  const unit = costUnit(study);
  const remark = (show, field) => (today?.[field] == null ? "" : `Today: ${show(today[field])}`);
  const part = (id, title, field, show = unit.show) => tile(id, title, show(state[field]), remark(show, field));
  const states = [state, today].filter(Boolean);
  const curtails = states.some((each) => each.curtailed_mwh > ROUNDING_MW * period(study)) && state.curtailed_mwh != null;
  const others = [
    state.operation_cost > 0 && tile("operations-cost", "Cost of operations", unit.show(state.operation_cost)),
    curtails && states.some((each) => each.curtailment_cost > 0) && part("curtailment-cost", "Cost of curtailment", "curtailment_cost"),
  ];
  return [
    others.some(Boolean) && part("loss-cost", unit.losses, "cost"),
    ...others,
    curtails && part("curtailed", "Energy curtailed", "curtailed_mwh", energy),
  ];
}

// A result that was stored by an earlier version has no total.
const total = (state) => state.total_cost ?? state.cost;

function planTiles({ best, initial, saving_pct, switching_plan }, study) {
  const unit = costUnit(study);
  const saved = initial.cost == null ? null : total(initial) - total(best);
  const share = saving_pct == null ? "" : percent(Math.abs(saving_pct));
  const rise = best.network_fault_increase_pct;
  return [
    tile("cost", unit.of, unit.show(total(best)), `Today: ${unit.show(total(initial))}`),
    saved !== null && tile("saving", saved < 0 ? "Worse than today by" : "Saving", unit.show(Math.abs(saved)), share),
    tile("steps", "Operations", `${switching_plan.length}`, `leaving ${counted(best.loops, "loop")}`),
    rise != null && tile("fault-rise", "Largest rise of a fault current", percent(rise), "over the whole network"),
    ...partTiles(best, study, initial),
  ];
}

function showAssessment(state, { initial }, study) {
  const [unit, broken] = [costUnit(study), initial.violations.length];
  const found = broken ? `breaks ${counted(broken, "limit")}, which the report lists` : "keeps every limit";
  const cost = tile("cost", unit.of, unit.show(total(initial)), "as the network stands");
  fill("tiles", tile("state", "State", state), cost, ...partTiles(initial, study));
  const words = `This is an assessment: no operation was allowed, so no plan was sought. The present state ${found}.`;
  showVerdict(words, broken ? "note danger" : "note");
}

function restorationTiles({ best, restoration: found }, study) {
  const planned = study.outage?.planned;
  return [
    tile("interrupted", planned ? "Needs another supply" : "Off", kilowatts(found.interrupted_kw)),
    tile("restored", planned ? "Stays on" : "Comes back", kilowatts(found.restored_kw)),
    tile("unserved", planned ? "Goes off" : "Stays off", kilowatts(found.unserved_kw)),
    tile("steps", "Operations", best ? `${found.operations}` : "-", best && study.outage ? "beside the isolation" : ""),
  ];
}

const gravity = (review) => GRAVITY[review?.verdict] ?? "note caution";

function showPlan(state, result, study) {
  const { best, diagnosis, switching_review: review } = result;
  const gap = best && !result.restoration ? `Gap: ${percent(result.gap_pct, 3)}` : "";
  const tiles = result.restoration ? restorationTiles(result, study) : best ? planTiles(result, study) : [];
  fill("tiles", tile("state", "State", state, gap), ...tiles);
  fill("way-back", result.return_review && `On the way back: ${result.return_review.summary}`);
  $("way-back").className = gravity(result.return_review);
  const isolation = study.outage && !study.outage.planned ? " The report says how to isolate the outage." : "";
  fill("summary", result.summary);
  if (!best) showVerdict(`There is no plan to carry out. ${diagnosis?.summary ?? ""}${isolation}`, "note danger");
  else showVerdict(review?.summary ?? "The steps were not checked.", gravity(review));
}

export function showResult(job, result, study) {
  (isAssessment(study) ? showAssessment : showPlan)(standing(job, study), result, study);
  const warnings = result.warnings.filter((each) => ![$("verdict"), $("way-back"), $("summary")].some((said) => said.textContent.includes(each)));
  fill("job-warnings", ...(warnings.length ? list(warnings.map((each) => [each])) : []));
}
