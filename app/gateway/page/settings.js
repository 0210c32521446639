// The usual settings: from a study into the form, and from the form into the study that is sent.

import { $, fill } from "./dom.js";
import { counted, hours, isPriced, period } from "./figures.js";
import { chosenOutage, describer, outageInWords, takeOutage } from "./outage.js";
import { seriesCaveats } from "./series.js";

const MOST_NAMED = 5;

const number = (id) => ($(id).value === "" ? null : Number($(id).value));
const lacksFaultLevel = (substation) => substation.fault_level_mva == null;

export function showSettings(study) {
  $("loops").value = study.switching?.max_loops ?? 0;
  $("allowance").value = study.short_circuit?.max_increase_pct ?? "";
  $("operations").value = study.switching?.max_operations ?? "";
  $("operation-cost").value = study.switching?.cost_per_operation || "";
  $("time-limit").value = study.solver?.time_limit_s ?? 60;
  $("row-limit").value = study.solver?.contingency_time_limit_s ?? $("row-limit").defaultValue;
  $("currency").value = study.currency ?? "";
  $("fault-level").value = "";
  takeOutage(study);
}

// The field is there only if it would change something.
export function offerFaultLevel(study) {
  const lacking = (study?.network.substations ?? []).filter(lacksFaultLevel);
  const names = lacking.slice(0, MOST_NAMED).map(({ id, name }) => (name ? `${name} (${id})` : id));
  if (lacking.length > MOST_NAMED) names.push(`and ${lacking.length - MOST_NAMED} more`);
  $("fault-level").disabled = $("fault-level").parentElement.hidden = !lacking.length;
  fill("fault-level-hint", lacking.length && `A fault study needs the fault level of the grid above ${names.join(", ")}.`);
}

export const partsGiven = () => ({
  max_loops: number("loops") > 0,
  short_circuit: number("allowance") !== null || (!$("sweep").hidden && $("sweep").dataset.swept === "allowance_pct"),
  fault_level_mva: number("fault-level") !== null,
});

// `swept` is the field that a sweep varies. Allowances need a fault study. The network's own study is left as it is.
export function studyToSolve({ study, format }, scenarios, swept = null) {
  const [allowance, level] = [number("allowance"), number("fault-level")];
  const substations = study.network.substations.map((each) =>
    level !== null && lacksFaultLevel(each) ? { ...each, fault_level_mva: level } : each,
  );
  const body = {
    ...study,
    ...(scenarios && { scenarios, caveats: [...(study.caveats ?? []), ...seriesCaveats] }),
    currency: $("currency").value.trim() || null,
    network: { ...study.network, substations },
    switching: {
      ...study.switching,
      max_loops: number("loops"),
      max_operations: swept === "max_operations" ? null : number("operations"),
      cost_per_operation: number("operation-cost") ?? 0,
    },
    solver: { ...study.solver, time_limit_s: number("time-limit") },
  };
  body.outage = chosenOutage() ?? undefined;
  if (study.outage) delete body.objective; // it came with the outage, and goes with it
  if (study.short_circuit || allowance !== null || swept === "allowance_pct") {
    const faultStudy = study.short_circuit ?? (format ? { standard: "iec60909" } : {});
    body.short_circuit = { ...faultStudy, max_increase_pct: allowance };
  }
  return body;
}

// What a result answers. The form may have changed since, so this is taken from the job's own study.
export function settingsInWords(study, swept = null) {
  const { max_loops: loops = 0, max_operations: operations, cost_per_operation: price } = study.switching ?? {};
  const { max_increase_pct: allowance, standard } = study.short_circuit ?? {};
  const limit = allowance == null ? "no limit on the rise of fault currents" : `fault allowance ${allowance} %`;
  const words = [
    loops ? `At most ${counted(loops, "loop")}` : "No loops",
    operations != null && `at most ${counted(operations, "operation")}`,
    price > 0 && [price, study.currency, "per operation"].filter(Boolean).join(" "),
    swept !== "allowance_pct" && (study.short_circuit ? limit : "no fault study"),
    standard === "iec60909" && "faults by IEC 60909",
    `${counted(study.scenarios?.length ?? 1, "scenario")} over ${hours(period(study))}`,
    !isPriced(study) && "no prices",
  ];
  const { outage, network } = study;
  const out = outage ? `${outage.planned ? "Planned outage" : "Outage"} of ${outageInWords(outage, describer(network))}. ` : "";
  return `${out}${words.filter(Boolean).join(", ")}.`;
}
