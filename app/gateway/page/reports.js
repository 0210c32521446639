// Opening and saving the report of a job or a sweep. `path` is that of the job or the sweep.

import { call } from "./api.js";
import { $, save } from "./dom.js";

const fetchReport = async (path) => (await call(`${path}/report`)).blob();

export async function openReport(path) {
  const tab = window.open("", "_blank"); // before any wait, or the browser blocks it
  try {
    // A link could not carry the key, so with one the report is fetched and then shown.
    const address = $("key") ? URL.createObjectURL(await fetchReport(path)) : new URL(`v1/${path}/report`, location.href);
    (tab ?? window).location = address;
  } catch (error) {
    tab?.close();
    throw error;
  }
}

export const saveReport = async (path) => save(await fetchReport(path), `report-${path.split("/")[1]}.html`);
