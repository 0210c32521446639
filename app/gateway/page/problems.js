// Showing what went wrong, beside the part of the page that it concerns.

import { element, fill, list, $ } from "./dom.js";

// The field of this page that sets what a pointer names, as its `data-sets` says.
const fieldFor = (pointer) =>
  [...document.querySelectorAll("[data-sets]")].find((field) => pointer.endsWith(field.dataset.sets));

// An error or a warning: the element, the message, and where to change it.
export function findingLine({ element: id, message, pointer }) {
  const label = fieldFor(pointer)?.labels[0].firstChild.textContent.trim();
  const place = label ? `See the field "${label}".` : pointer;
  const subject = id && !message.includes(id) && !label ? [element("b", id), ": "] : [];
  return [...subject, message, " ", element("span.quiet", place)];
}

// Wraps an action, so that what goes wrong in it is shown in the box `id`. Overtaken work has nothing to say.
export function guarded(id, action) {
  return async (event) => {
    event?.preventDefault();
    fill(id);
    try {
      await action();
    } catch (error) {
      if (error.name === "AbortError") return;
      const lines = (error.errors ?? []).filter((each) => each.message !== error.message).map(findingLine);
      fill(id, error.message, ...(lines.length ? list(lines) : []));
      $(id).scrollIntoView({ block: "nearest" });
    }
  };
}
