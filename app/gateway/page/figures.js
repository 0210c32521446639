// Figures as people read them.

const ONE_HOUR = [{ duration_h: 1, price_per_mwh: 1 }]; // what a study without scenarios means

const figure = (value) =>
  value.toLocaleString("en", Math.abs(value) >= 100 ? { maximumFractionDigits: 2 } : { maximumSignificantDigits: 5 });

export const percent = (value, digits = 2) => (value == null ? "-" : `${value.toFixed(digits)} %`);
export const hours = (value) => `${figure(value)} h`;
export const counted = (count, one, many = `${one}s`) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
export const period = (study) => (study.scenarios ?? ONE_HOUR).reduce((sum, each) => sum + each.duration_h, 0);

// How to `show` a cost of this study, and what it is `of`. At a price of 1 throughout, a study has no prices: its
// cost is the energy lost in MWh, and is shown as the mean loss.
export function costUnit(study) {
  const duration = period(study);
  const unpriced = (study.scenarios ?? ONE_HOUR).every((each) => each.price_per_mwh === 1 || !each.duration_h);
  const shown = (words) => (cost) => (cost == null ? "-" : words(cost));
  if (unpriced && duration) return { of: "Mean loss", show: shown((cost) => `${figure((1000 * cost) / duration)} kW`) };
  return { of: `Cost over ${hours(duration)}`, show: shown((cost) => `${figure(cost)} ${study.currency ?? ""}`.trim()) };
}
