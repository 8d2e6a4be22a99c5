// The Cohort screen: the recordings, searched, filtered and sorted. Rows are made as they are scrolled to.
import { byId, element } from "../../../report/web/dom.js";
import { cohort, resumed } from "../shared/cohort.js";
import { session } from "../shared/server.js";
import { remember } from "../shared/storage.js";
import { counted, length, stateText } from "../shared/words.js";

/** @import { Row, Screen } from "../shared/types.js" */
/** @typedef {{name: string, title: string, key: (row: Row) => string | number, cell?: (row: Row) => (Node | string)[]}} Column */

const PAGE = 60;
const HEARD = new Map(Object.entries({ lung: "Breath", heart: "Heart", both: "Breath, heart", neither: "No chest" }));
const collator = new Intl.Collator(undefined, { numeric: true });

/** @type {(text: string, className?: string) => HTMLElement} */
const chip = (text, className = "") => element("span", { className: `chip ${className}` }, text);
/** @param {Row} row */
const labelsOf = (row) => [row.labels, row.label && `“${row.label}”`, row.has_note && "✎"].filter(Boolean).join(" ");
/** @param {Row} row */
const raisedCount = (row) => row.findings?.filter(([, raised]) => raised).length ?? 0;

/** @param {Row} row */
function findingsCell(row) {
  if (row.problem) return [Object.assign(chip("Cannot be read", "raised"), { title: row.problem })];
  if (!row.is_measured) return [element("span", { className: "muted" }, "Measuring…")];
  return (row.findings ?? []).map(([text, raised]) => chip(text, raised ? "raised" : ""));
}

/** @param {Row} row */
function usableCell({ usable_s, duration_s }) {
  if (!duration_s) return [];
  if (typeof usable_s !== "number") return [length(duration_s)];
  return [`${usable_s < 1 ? `${usable_s.toFixed(1)} s` : length(usable_s)} of ${length(duration_s)}`];
}

/** @type {Column[]} */
const COLUMNS = [
  { name: "patient", title: "Patient", key: (row) => row.patient },
  { name: "visit", title: "Visit", key: (row) => row.visit },
  { name: "site", title: "Site", key: (row) => row.site },
  {
    name: "name",
    title: "Recording",
    key: (row) => row.name,
    cell: (row) => [element("a", { href: `#recording/${row.id}` }, row.name)],
  },
  { name: "labels", title: "Labels", key: labelsOf },
  { name: "heard", title: "Heard", key: (row) => HEARD.get(row.content ?? "") ?? "" },
  {
    name: "usable",
    title: session.suggestions ? "Usable" : "Length",
    key: (row) => row.usable_s ?? row.duration_s ?? Number.MAX_VALUE,
    cell: usableCell,
  },
  { name: "findings", title: "Findings", key: (row) => -raisedCount(row), cell: findingsCell },
  {
    name: "state",
    title: "Review",
    key: (row) => ["new", "started", "reviewed"].indexOf(row.state ?? "new"),
    cell: (row) => (row.state ? [chip(stateText(row), row.state)] : []),
  },
];

const body = byId("rows", HTMLTableSectionElement);
const search = remember(byId("search", HTMLInputElement));
const [state, sound] = ["filter-state", "filter-sound"].map((id) => remember(byId(id, HTMLSelectElement)));
const sort = byId("sort", HTMLSelectElement);
sort.append(...COLUMNS.map(({ name, title }) => new Option(`By ${title.toLowerCase()}`, name)));
remember(sort);

let columns = COLUMNS;
let direction = 1;
let isShown = false;
/** @type {Row[]} */
let listed = [];
/** @type {Map<string, HTMLTableRowElement>} */
const drawn = new Map();
/** @type {Set<string>} */
const onScreen = new Set();

const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) onScreen[isIntersecting ? "add" : "delete"](target.id);
  if (isShown) cohort.want([...drawn.keys()].filter((id) => onScreen.has(id)));
});
new IntersectionObserver(([end]) => end.isIntersecting && drawUpTo(drawn.size + PAGE), { rootMargin: "600px" }).observe(
  byId("list-end"),
);

/** @param {Row} row */
function passesFilters(row) {
  const own = row.state ?? "new";
  if (state.value && (state.value === "open" ? own === "reviewed" : own !== state.value)) return false;
  if (sound.value === "raised") return raisedCount(row) > 0;
  if (sound.value === "problem") return Boolean(row.problem);
  return !sound.value || row.content === sound.value || (row.content === "both" && sound.value !== "neither");
}

function matching() {
  const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
  /** @param {Row} row */
  const text = (row) =>
    [row.patient, row.visit, row.site, row.name, labelsOf(row), ...(row.findings ?? []).map(([words]) => words)]
      .join(" ")
      .toLowerCase();
  const rows = [...cohort.rows.values()].filter(
    (row) => passesFilters(row) && words.every((w) => text(row).includes(w)),
  );
  const { key } = COLUMNS[sort.selectedIndex];
  return rows
    .map((row) => ({ row, value: key(row) }))
    .sort(({ value: a }, { value: b }) => direction * (typeof a === "number" ? a - +b : collator.compare(a, `${b}`)))
    .map(({ row }) => row);
}

/**
 * @param {HTMLTableRowElement} line
 * @param {Row} row
 */
function fill(line, row) {
  for (const [at, { name, key, cell }] of columns.entries()) {
    if (name === "name" && line.cells[at]) continue; // its link may have the focus
    const parts = (cell?.(row) ?? [String(key(row))]).filter(Boolean);
    Object.assign(line.cells[at] ?? line.insertCell(), { className: name }).replaceChildren(...parts);
  }
}

/** @param {number} count */
function drawUpTo(count) {
  for (let at = drawn.size; at < Math.min(count, listed.length); at++) {
    const row = listed[at];
    const line = Object.assign(body.insertRow(), { id: row.id });
    line.classList.toggle("same-patient", Boolean(row.patient) && listed[at - 1]?.patient === row.patient);
    line.onclick = () => location.assign(`#recording/${row.id}`);
    fill(line, row);
    drawn.set(row.id, line);
    watcher.observe(line);
  }
}

function drawHeader() {
  const rows = [...cohort.rows.values()];
  columns = COLUMNS.filter(({ name, key }) => {
    if (name === "heard" || name === "findings") return session.suggestions;
    return !["patient", "visit", "site"].includes(name) || rows.some(key);
  });
  for (const [at, column] of COLUMNS.entries()) sort.options[at].hidden = !columns.includes(column);
  if (sort.selectedOptions[0].hidden) sort.value = "name";
  const headers = columns.map(({ name, title }) => {
    const onclick = () => {
      direction = sort.value === name ? -direction : 1;
      sort.value = name;
      sort.dispatchEvent(new Event("input"));
    };
    const ariaSort = sort.value !== name ? null : direction > 0 ? "ascending" : "descending";
    return element("th", { ariaSort }, element("button", { onclick }, title));
  });
  byId("columns").replaceChildren(...headers);
}

function list(count = PAGE) {
  drawHeader();
  listed = matching();
  cohort.order = listed.map((row) => row.id);
  watcher.disconnect();
  onScreen.clear();
  drawn.clear();
  body.replaceChildren();
  drawUpTo(count);
  const some = `${listed.length.toLocaleString("en")} of ${counted(cohort.rows.size, "recording")} shown`;
  const none = cohort.rows.size ? "No recording matches. Change the search or the filters." : "No recordings yet.";
  byId("list-end").textContent = listed.length ? (listed.length < cohort.rows.size ? some : "") : none;
}

function drawProgress() {
  const total = cohort.rows.size;
  const [reviewed, measured] = [cohort.count((r) => r.state === "reviewed"), cohort.count((r) => r.is_measured)];
  const patients = new Set([...cohort.rows.values()].map((row) => row.patient).filter(Boolean)).size;
  byId("reviewed-count").textContent = `${reviewed.toLocaleString("en")} of ${counted(total, "recording")} reviewed`;
  Object.assign(byId("reviewed-bar"), { max: total || 1, value: reviewed });
  byId("measured-count").textContent = [
    patients && `${counted(patients, "patient")}.`,
    measured < total && `${measured.toLocaleString("en")} measured so far; you need not wait for the rest.`,
  ]
    .filter(Boolean)
    .join(" ");
  const next = resumed();
  const textContent = session.last || reviewed ? "Continue reviewing" : "Start reviewing";
  Object.assign(byId("resume"), { hidden: !next, href: `#recording/${next?.id}`, title: next?.name, textContent });
}

/** @param {string} key */
function moveFocus(key) {
  const line = document.activeElement?.closest("#rows tr");
  const next = line ? line[key === "ArrowDown" ? "nextElementSibling" : "previousElementSibling"] : body.rows[0];
  next?.querySelector("a")?.focus();
}

for (const control of [search, state, sound, sort]) control.addEventListener("input", () => list());
byId("search").addEventListener("keydown", ({ key }) => key === "ArrowDown" && moveFocus(key));
cohort.addEventListener("change", (event) => {
  if (!isShown) return;
  drawProgress();
  // Rows are sorted anew only when some come or go, so that none slips away under the pointer.
  const isFiltered = search.value || state.value || sound.value;
  if (!cohort.order.length || (isFiltered && matching().length !== listed.length)) list(Math.max(drawn.size, PAGE));
  for (const id of /** @type {CustomEvent<string[]>} */ (event).detail) {
    const [line, row] = [drawn.get(id), cohort.rows.get(id)];
    if (line && row) fill(line, row);
  }
});

/** @type {Screen} */
export const cohortScreen = {
  enter() {
    const isReturn = drawn.size > 0;
    isShown = true;
    drawProgress();
    list(Math.max(drawn.size, PAGE));
    if (isReturn) drawn.get(session.last)?.scrollIntoView({ block: "nearest" });
  },
  leave() {
    isShown = false;
  },
  keys: [
    { keys: ["/"], does: "Search", run: () => search.focus() },
    { keys: ["ArrowUp", "ArrowDown"], does: "Choose a recording", run: moveFocus, repeats: true },
    { keys: ["Enter"], does: "Open it, or continue reviewing", run: () => resumed() && byId("resume").click() },
  ],
};
