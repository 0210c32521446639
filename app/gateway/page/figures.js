// Figures as people read them.

const ONE_HOUR = [{ duration_h: 1, price_per_mwh: 1 }]; // what a study without scenarios means

const figure = (value, digits) => value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const money = (value) => (value && Math.abs(value) < 1 ? value.toPrecision(3) : figure(value, 2));

export const percent = (value, digits = 2) => (value == null ? "-" : `${value.toFixed(digits)} %`);
export const hours = (value) => `${value.toLocaleString("en")} h`;
export const counted = (count, one, many = `${one}s`) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
export const period = (study) => (study.scenarios ?? ONE_HOUR).reduce((sum, each) => sum + each.duration_h, 0);

// A price of 1 throughout stands for none. A cost is then the energy lost in MWh.
export const isPriced = (study) =>
  !period(study) || (study.scenarios ?? ONE_HOUR).some((each) => each.duration_h && each.price_per_mwh !== 1);

export const kilowatts = (kw) => `${figure(kw, 1)} kW`;
export const energy = (mwh) => `${figure(mwh, 3)} MWh`;

const hasOtherCosts = (study) =>
  study.switching?.cost_per_operation > 0 || (study.network.generators ?? []).some((each) => each.curtailment_price_per_mwh > 0);

// How to `show` a cost of this study, what the losses are called, and what the total is `of`.
export function costUnit(study) {
  const duration = period(study);
  const shown = (words) => (cost) => (cost == null ? "-" : words(cost));
  const [losses, total, show] = isPriced(study)
    ? [`Cost of losses over ${hours(duration)}`, `Total cost over ${hours(duration)}`, (cost) => `${money(cost)} ${study.currency ?? ""}`.trim()]
    : ["Mean loss", "Total cost, as a mean loss", (cost) => `${figure((1000 * cost) / duration, 3)} kW`];
  return { losses, of: hasOtherCosts(study) ? total : losses, show: shown(show) };
}
