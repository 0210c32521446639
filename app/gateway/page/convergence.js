// The chart of a running job's cost and lower bound.

import { $ } from "./dom.js";

// The lines are drawn in a box of 100 by 100 that is stretched. The labels are outside it, so they keep their size.
export function drawConvergence(reports, unit) {
  // Until there is a bound, the cost is that of the start, which would flatten the rest.
  const history = reports.filter((each) => each.lower_bound);
  $("convergence").hidden = history.length < 2;
  if (history.length < 2) return;
  const values = history.flatMap((each) => [each.cost, each.lower_bound]).filter(Boolean);
  const [low, high, end] = [Math.min(...values), Math.max(...values), history.at(-1).elapsed_s];
  const place = (each, field) => [(100 * each.elapsed_s) / end, 95 - (90 * (each[field] - low)) / (high - low || 1)];
  for (const [id, field] of [["cost-line", "cost"], ["bound-line", "lower_bound"]]) {
    const points = history.filter((each) => each[field]).map((each) => place(each, field));
    $(id).setAttribute("d", points.map(([x, y], at) => (at ? `H${x}V${y}` : `M${x} ${y}h0`)).join(""));
  }
  $("axes").textContent = `From ${unit.show(low)} to ${unit.show(high)}, over ${end.toFixed(1)} s`;
}
