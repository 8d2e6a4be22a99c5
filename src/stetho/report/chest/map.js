// The chest map: one feature at each site of one patient.
import { all, byId, element, pageData } from "../web/dom.js";

/** @typedef {(number | null)[]} Values One for each feature. */
/** @typedef {{name: string, title: string, unit: string, meaning: string}} Feature */
/** @typedef {{name: string, labels: string, sites: [string, Values][], sides: (number | null)[][]}} Patient */
/** @typedef {{name: string, view: string, about: string, x: number, y: number, size: number}} Place */

/** @type {{features: Feature[], groups: [string, string[]][], places: Place[], patients: Patient[], healthy: Record<string, number>, least_ranges: Record<string, number[]>}} */
const data = pageData("map-data");
const [patientMenu, groupMenu, featureMenu] = ["patient", "group", "feature"].map((id) => byId(id, HTMLSelectElement));
const common = byId("common", HTMLInputElement);
const SIGNS = { "crackles.rate_per_s": "▲", "wheezes.rate_percent": "♪" };

/** @param {number | null | undefined} value */
const shown = (value) =>
  value == null ? "–" : Math.abs(value) >= 1000 ? value.toFixed(0) : String(+value.toPrecision(3));
/** @param {number} share */
const colour = (share) => `hsl(203 80% ${95 - 70 * share}%)`;
/** @param {string} name */
const column = (name) => data.features.findIndex((feature) => feature.name === name);

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.append(...children);
  return made;
}

/**
 * @param {Place} place
 * @param {Values} values
 * @param {number} at The feature's column.
 * @param {number[]} range
 */
function site(place, values, at, [low, high]) {
  const { name, unit } = data.features[at];
  const value = values[at];
  const share = value !== null && high > low ? (value - low) / (high - low) : 0;
  const fill = share > 0.6 ? "#fff" : "#1c2630";
  const signs = Object.entries(SIGNS).filter(([rate]) => (values[column(rate)] ?? 0) > data.healthy[rate]);
  const text = name in data.healthy && value !== null ? value.toFixed(1) : shown(value);
  return shape(
    "g",
    { class: "site", transform: `translate(${place.x} ${place.y}) scale(${place.size})` },
    shape("title", {}, `${place.name}, ${place.about}: ${shown(value)} ${unit}`),
    shape("circle", { r: 7.2, fill: value === null ? "#fff" : colour(share), stroke: "#586674", "stroke-width": 0.3 }),
    shape("text", { y: -2.6, "font-size": 2.6, fill }, place.name.slice(0, 9)),
    shape("text", { y: 1.6, "font-size": 3.7, "font-weight": 600, fill }, text),
    shape("text", { y: 5.4, "font-size": 3.2, fill }, signs.map(([, sign]) => sign).join(" ")),
  );
}

/** @param {number} at The feature's column. */
function drawSides(at) {
  /** @param {Patient} one */
  const hasSides = (one) => one.sides[at].some((value) => value !== null);
  const patient = data.patients[patientMenu.selectedIndex];
  for (const [i, card] of all("#cards b").entries()) card.textContent = shown(patient.sides[at][i]);
  byId("cards").hidden = !hasSides(patient);
  byId("all").hidden = data.patients.length < 2 || !data.patients.some(hasSides);
  const rows = data.patients.map((one) => {
    const figures = one.sides[at].map((value) => element("td", { className: "num" }, shown(value)));
    return element("tr", {}, element("td", {}, one.name), element("td", {}, one.labels), ...figures);
  });
  byId("sides").replaceChildren(...rows);
}

function draw() {
  const patient = data.patients[patientMenu.selectedIndex];
  const at = column(featureMenu.value);
  const { name, title, meaning } = data.features[at];
  const pool = (common.checked ? data.patients : [patient])
    .flatMap((one) => one.sites.flatMap(([, values]) => values[at] ?? []))
    .concat(data.least_ranges[name] ?? [])
    .sort((a, b) => a - b);
  // A rate is drawn from zero to well over its healthy range, so that a healthy chest stays pale.
  const limit = data.healthy[name];
  const range = limit ? [0, Math.max(pool.at(-1) ?? 0, 3 * limit)] : [pool[0], pool[pool.length - 1]];
  byId("title").textContent = title;
  byId("all-title").textContent = `Left against right: ${title}`;
  const about = [
    title.startsWith(meaning) ? "" : `${meaning}.`,
    limit ? `Healthy recordings have up to ${limit}.` : "",
  ];
  byId("meaning").textContent = `${about.join(" ")} In the tables it is ${name}.`;
  byId("low").textContent = shown(range[0]);
  byId("high").textContent = shown(range[1]);
  const own = new Map(patient.sites);
  for (const view of ["front", "back"]) {
    const places = data.places.filter((place) => place.view === view && own.has(place.name));
    byId(view).replaceChildren(...places.map((place) => site(place, own.get(place.name) ?? [], at, range)));
    byId(`${view}-view`).hidden = !places.length;
  }
  byId("legend").hidden = !all(".site").length;
  byId("unplaced").hidden = !byId("legend").hidden;
  drawSides(at);
}

function offerFeatures() {
  const [, names] = data.groups[groupMenu.selectedIndex];
  featureMenu.replaceChildren(...names.map((name) => new Option(data.features[column(name)].title, name)));
  draw();
}

patientMenu.append(...data.patients.map((one) => new Option(one.name + (one.labels ? ` (${one.labels})` : ""))));
groupMenu.append(...data.groups.map(([title]) => new Option(title)));
byId("scale").style.background = `linear-gradient(to right, ${colour(0)}, ${colour(0.5)}, ${colour(1)})`;
groupMenu.addEventListener("change", offerFeatures);
for (const control of [patientMenu, featureMenu, common]) control.addEventListener("change", draw);
offerFeatures();
