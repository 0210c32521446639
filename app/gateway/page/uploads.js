// A chosen file, and the options with which to read it.

import { $ } from "./dom.js";
import { zipped } from "./zip.js";

// Replaces the chosen file by a copy in memory. So a plan goes back into the very bytes that were solved, and
// choosing the file again after it was edited counts as a change. Several files become one zip.
export async function chosenFile(id, signal) {
  const files = [...$(id).files];
  if (!files.length) return null;
  const file = files.length > 1 ? await zipped(files, "model.zip") : files[0];
  const copy = new DataTransfer();
  copy.items.add(new File([await file.arrayBuffer()], file.name));
  signal.throwIfAborted();
  $(id).files = copy.files;
  return copy.files[0];
}

// Unlike `file.text()`, this honours a byte-order mark.
export const readText = (file) =>
  new Promise((resolve, reject) => {
    const reader = Object.assign(new FileReader(), { onload: () => resolve(reader.result), onerror: () => reject(reader.error) });
    reader.readAsText(file);
  });

const fields = (id) => $(id).querySelectorAll("[name]");

// The options that are filled in, as a query. A list has one entry on each line.
export function chosenOptions(id) {
  const query = new URLSearchParams();
  for (const field of fields(id)) {
    if (field.validity.badInput) throw new Error(`The option ${field.name} must be a number.`);
    for (const line of field.value.split("\n")) if (line.trim()) query.append(field.name, line.trim());
  }
  return query;
}

// Options describe one file, so they must not pass to the next.
export function clearOptions(id) {
  for (const field of fields(id)) field.value = "";
  $(id).hidden = true;
  $(id).open = false;
}
