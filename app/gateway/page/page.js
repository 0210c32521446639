// The front page. Users' text reaches the document only as text nodes.

const $ = (id) => document.getElementById(id);
const MOST_LISTED = 20;
let study = null;
let loading = 0;
let watched = null;

function element(name, ...children) {
  const made = document.createElement(name);
  made.append(...children);
  return made;
}

function items(lines) {
  const more = lines.length > MOST_LISTED ? [`And ${lines.length - MOST_LISTED} more.`] : [];
  return [...lines.slice(0, MOST_LISTED), ...more].map((line) => element("li", line));
}

const figure = (value) =>
  value?.toLocaleString("en", Math.abs(value) >= 100 ? { maximumFractionDigits: 2 } : { maximumSignificantDigits: 5 }) ?? "-";
const percent = (value) => (value == null ? "-" : `${value.toFixed(3)} %`);
const standing = (job) => (job.state === "succeeded" ? job.outcome : job.state);

async function call(path, options = {}) {
  const key = $("key") && sessionStorage.getItem("key");
  const reply = await fetch(`v1/${path}`, { ...options, headers: key ? { Authorization: `Bearer ${key}` } : {} });
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => ({ detail: `The service answered ${reply.status}.` }));
  const detail = reply.status === 401 ? "Enter a valid API key." : problem.detail.replace(/; see .*/s, ".");
  throw Object.assign(new Error(detail), { errors: problem.errors });
}

const get = async (path) => (await call(path)).json();

// Wraps an action, so that what goes wrong in it is shown.
function guarded(action) {
  return async (event) => {
    event?.preventDefault();
    $("problem").hidden = true;
    try {
      await action();
    } catch (error) {
      const lines = (error.errors ?? []).map((each) => `${each.pointer ? `${each.pointer}: ` : ""}${each.message}`);
      $("problem").replaceChildren(error.message, ...(lines.length ? [element("ul", ...items(lines))] : []));
      $("problem").hidden = false;
      $("problem").scrollIntoView({ block: "nearest" });
    }
  };
}

// An integer id too long for a number keeps its digits.
const parseStudy = (text) =>
  JSON.parse(text, (key, value, context) =>
    /^id$|node$|^branch$|^profile$|^\d+$/.test(key) && Number.isInteger(value) && !Number.isSafeInteger(value)
      ? (context?.source ?? value)
      : value,
  );

// Unlike `file.text()`, this honours a byte-order mark.
const readText = (file) =>
  new Promise((resolve, reject) => {
    const reader = Object.assign(new FileReader(), { onload: () => resolve(reader.result), onerror: () => reject(reader.error) });
    reader.readAsText(file);
  });

async function readUpload(file) {
  const text = await readText(file);
  if (/^\s*\{/.test(text) && /"network"\s*:/.test(text)) {
    // The service reads the file's own bytes, because parsing here would hide a key that is given twice.
    const { warnings } = await (await call("studies/validate", { method: "POST", body: file })).json();
    return { study: parseStudy(text), warnings };
  }
  const { study, report } = await (await call("imports", { method: "POST", body: file })).json();
  return { study, warnings: [...report.warnings, ...report.notes] };
}

async function loadStudy() {
  const turn = ++loading;
  const [file] = $("upload").files;
  const name = $("example").value;
  $("solve").disabled = $("warnings").hidden = true;
  $("loaded").textContent = "";
  if (!name && !file) return;
  const loaded = name ? { study: await get(`examples/${name}`), warnings: [] } : await readUpload(file);
  if (turn !== loading) return;
  study = loaded.study;
  study.name ??= name || file.name.slice(0, 200);
  const { nodes, branches } = study.network;
  $("loaded").textContent = `${study.name}: ${nodes.length} nodes, ${branches.length} branches`;
  $("warnings").replaceChildren(...items(loaded.warnings.map((each) => each.message)));
  $("warnings").hidden = !loaded.warnings.length;
  $("loops").value = study.switching?.max_loops ?? 0;
  $("allowance").value = study.short_circuit?.max_increase_pct ?? "";
  $("time-limit").value = study.solver?.time_limit_s ?? 60;
  $("solve").disabled = false;
}

async function solve() {
  const allowance = $("allowance").value === "" ? null : Number($("allowance").value);
  const body = {
    ...study,
    switching: { ...study.switching, max_loops: Number($("loops").value) },
    solver: { ...study.solver, time_limit_s: Number($("time-limit").value) },
  };
  if (allowance !== null || study.short_circuit) body.short_circuit = { ...study.short_circuit, max_increase_pct: allowance };
  const job = await (await call("jobs", { method: "POST", body: JSON.stringify(body) })).json();
  await listJobs();
  await watch(job);
}

function drawConvergence(reports) {
  // Until there is a bound, the cost is that of the start, which would flatten the rest.
  const history = reports.filter((each) => each.lower_bound);
  const values = history.flatMap((each) => [each.cost, each.lower_bound]).filter(Boolean);
  $("convergence").toggleAttribute("hidden", history.length < 2 || !values.length);
  const [low, high, end] = [Math.min(...values), Math.max(...values), history.at(-1)?.elapsed_s];
  const place = (each, field) => [100 + (880 * each.elapsed_s) / end, 180 - (140 * (each[field] - low)) / (high - low || 1)];
  for (const [id, field] of [["cost-line", "cost"], ["bound-line", "lower_bound"]]) {
    const points = history.filter((each) => each[field]).map((each) => place(each, field));
    $(id).setAttribute("d", points.map(([x, y], at) => (at ? `H${x}V${y}` : `M${x} ${y}h0`)).join(""));
  }
  $("axis-high").textContent = figure(high);
  $("axis-low").textContent = figure(low);
  $("axis-time").textContent = `${end?.toFixed(1)} s`;
}

function showJob(job) {
  $("job").hidden = false;
  $("job-name").textContent = job.name ?? "Study";
  $("state").textContent = standing(job);
  $("cost").textContent = figure(job.progress?.cost);
  $("bound").textContent = figure(job.progress?.lower_bound);
  $("gap").textContent = percent(job.progress?.gap_pct);
  $("cancel").hidden = Boolean(job.finished_at);
  $("report").disabled = $("save").disabled = !job.outcome && job.progress?.cost == null;
}

async function showVerdict(job) {
  const result = job.outcome && !job.error ? await get(`jobs/${job.id}/result`) : null;
  const words = job.error?.message ?? (result?.switching_review ?? result?.diagnosis)?.summary;
  if (watched?.id !== job.id || !words) return;
  $("verdict").textContent = words;
  $("verdict").classList.toggle("caution", result?.switching_review?.verdict !== "safe");
  $("verdict").hidden = false;
}

async function watch(job) {
  const mine = (watched = { id: job.id });
  const history = [];
  $("verdict").hidden = true;
  while (watched === mine) {
    if (job.progress && job.progress.elapsed_s !== history.at(-1)?.elapsed_s) history.push(job.progress);
    showJob(job);
    drawConvergence(history);
    if (job.finished_at) return Promise.all([listJobs(), showVerdict(job)]);
    const { state } = job;
    job = await get(`jobs/${job.id}?wait=0.3`);
    if (job.state !== state && !job.finished_at) await listJobs();
  }
}

// A link could not carry the key, so the report is fetched and then shown or saved.
async function reportAddress(id) {
  return URL.createObjectURL(await (await call(`jobs/${id}/report`)).blob());
}

async function openReport(id) {
  const tab = window.open("", "_blank"); // before any wait, or the browser blocks it
  try {
    (tab ?? window).location = $("key") ? await reportAddress(id) : new URL(`v1/jobs/${id}/report`, location.href);
  } catch (error) {
    tab?.close();
    throw error;
  }
}

async function saveReport() {
  const { id } = watched;
  Object.assign(element("a"), { href: await reportAddress(id), download: `report-${id}.html` }).click();
}

function jobRow(job) {
  const button = (label, action) => Object.assign(element("button", label), { onclick: guarded(action) });
  const buttons = [button("Show", async () => watch(await get(`jobs/${job.id}`)))];
  if (job.outcome) buttons.push(" ", button("Report", () => openReport(job.id)));
  const texts = [job.name ?? "Study", new Date(job.created_at).toLocaleString(), standing(job)];
  const figures = [figure(job.progress?.cost), percent(job.progress?.gap_pct)];
  return element(
    "tr",
    ...texts.map((text) => element("td", text)),
    ...figures.map((text) => Object.assign(element("td", text), { className: "figure" })),
    Object.assign(element("td", ...buttons), { className: "whole" }),
  );
}

async function listJobs(cursor) {
  const page = await get(`jobs?limit=${MOST_LISTED}${cursor ? `&cursor=${cursor}` : ""}`);
  if (!cursor) $("jobs").replaceChildren();
  $("jobs").append(...page.items.map(jobRow));
  $("older").hidden = !page.next_cursor;
  $("older").onclick = guarded(() => listJobs(page.next_cursor));
}

const start = () => Promise.all([loadStudy(), listJobs()]);

$("study-form").onsubmit = guarded(solve);
$("example").onchange = guarded(loadStudy);
$("upload").onchange = guarded(() => {
  $("example").value = "";
  return loadStudy();
});
$("cancel").onclick = guarded(() => call(`jobs/${watched.id}/cancel`, { method: "POST" }));
$("report").onclick = guarded(() => openReport(watched.id));
$("save").onclick = guarded(saveReport);
if ($("key")) {
  $("key-form").onsubmit = guarded(() => {
    sessionStorage.setItem("key", $("key").value.trim());
    watched = null;
    $("job").hidden = true;
    $("jobs").replaceChildren();
    return start();
  });
}
if (!$("key") || sessionStorage.getItem("key")) guarded(start)();
