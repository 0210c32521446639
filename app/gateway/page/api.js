// Calling the service, with the key if there is one.

import { $ } from "./dom.js";

// An integer id too long for a number keeps its digits.
export const parseStudy = (text) =>
  JSON.parse(text, (key, value, context) =>
    /^id$|node$|^branch$|profile$|^\d+$/.test(key) && Number.isInteger(value) && !Number.isSafeInteger(value)
      ? (context?.source ?? value)
      : value,
  );

// A refusal is thrown as an error that has the problem's `errors`.
export async function call(path, options = {}) {
  const key = $("key") && sessionStorage.getItem("key");
  const reply = await fetch(`v1/${path}`, { ...options, headers: key ? { Authorization: `Bearer ${key}` } : {} });
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => ({ detail: `The service answered ${reply.status}.` }));
  const detail = reply.status === 401 ? "Enter a valid API key." : problem.detail.replace(/; see .*/s, ".");
  throw Object.assign(new Error(detail), { errors: problem.errors });
}

export const get = async (path, signal) => (await call(path, { signal })).json();

export const post = async (path, body, signal) => (await call(path, { method: "POST", body, signal })).json();

// Work of which only the latest counts. Each call of the returned function aborts the signal of the call before.
export function turns() {
  let current = null;
  return () => {
    current?.abort();
    current = new AbortController();
    return current.signal;
  };
}
