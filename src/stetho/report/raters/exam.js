// The virtual examination. For each site it notes the longest unbroken listening: in any way (any_s), on bare skin
// (bare_s), and on bare skin with deep breaths (proper_s).
import { all, byId, element } from "../web/dom.js";
import { answeredItems, audio, currentItem, entryOf, keepChange, openPage, play, radioGroup } from "./listening.js";
import { faultOf, mark, truthOf } from "./marking.js";
import { study } from "./progress.js";

/** @import { Patient, Site } from "./marking.js" */

const bare = byId("bare", HTMLInputElement);
const deep = byId("deep", HTMLInputElement);
/** @type {{site: Site, isBare: boolean, isDeep: boolean, since_ms: number?}?} */
let listening = null;
/** @type {Site?} The site whose finding is asked for. */
let chosen = null;

const patient = () => /** @type {Patient} */ (currentItem());
const examined = () => Object.assign(entryOf(), { findings: {}, listened: {}, ...entryOf() });
const isAnswered = (entry = entryOf()) => "diagnosis" in entry.answers;
/** @param {Site} site */
const toggle = (site) => (listening?.site === site ? lift() : listen(site));

function showCase() {
  const { history, sites } = patient();
  chosen = null;
  byId("history").textContent = history;
  bare.checked = deep.checked = isAnswered();
  byId("deep-choice").hidden = !sites[0].deep;
  byId("hint").hidden = true;
  for (const view of ["front", "back"]) {
    const own = sites.filter((site) => site.view === view);
    const buttons = own.map((site) => {
      const button = element("button", { type: "button", className: "site", id: `site-${site.id}`, title: site.name });
      button.ariaLabel = `Listen at ${site.name}`;
      Object.assign(button.style, { left: `${100 * site.x}%`, top: `${100 * site.y}%` });
      button.addEventListener("click", () => toggle(site));
      return button;
    });
    byId(view).lastElementChild?.replaceChildren(...buttons);
    byId(view).hidden = !buttons.length;
  }
  showAnswers();
}

function showAnswers() {
  const entry = examined();
  const finished = isAnswered();
  byId("submit").hidden = finished;
  byId("next").classList.toggle("primary", finished);
  const question = radioGroup(study.questions[0], entry.answers.diagnosis ?? entry.draft, (choice) => {
    entry.draft = choice;
    keepChange();
  });
  question.disabled = finished;
  byId("diagnosis").replaceChildren(question);
  byId("feedback").replaceChildren(...(finished ? feedback() : []));
  draw();
}

function draw() {
  const entry = examined();
  byId("views").classList.toggle("clothed", !bare.checked);
  byId("lift", HTMLButtonElement).disabled = !listening;
  for (const site of patient().sites) {
    const button = byId(`site-${site.id}`);
    button.ariaPressed = String(listening?.site === site);
    button.classList.toggle("heard", site.id in entry.listened);
    button.textContent = site.id in entry.findings ? "✓" : "";
  }
  if (!chosen) {
    byId("finding").replaceChildren(element("p", { className: "muted" }, "Choose a site to listen there."));
    return;
  }
  const { id, name } = chosen;
  const asked = { name: "finding", text: `What do you hear at the ${name}?`, choices: study.findings };
  const question = radioGroup(asked, entry.findings[id], (choice) => {
    entry.findings[id] = choice;
    byId(`site-${id}`).textContent = "✓";
    keepChange();
  });
  question.className = "active";
  question.disabled = isAnswered();
  byId("finding").replaceChildren(question);
}

/** @param {Site} site */
function listen(site) {
  lift(site !== listening?.site);
  chosen = site;
  listening = { site, isBare: bare.checked, isDeep: deep.checked || !site.deep, since_ms: null };
  audio.src = `audio/${deep.checked && site.deep ? site.deep : site.id}.wav`;
  audio.volume = bare.checked ? 1 : 0.25;
  play();
  draw();
}

function lift(advise = true) {
  if (!listening) return;
  const { site, isBare, isDeep, since_ms } = listening;
  listening = null;
  audio.pause();
  if (since_ms !== null && !isAnswered()) {
    const seconds = Math.max(Math.round((performance.now() - since_ms) / 100) / 10, 0.1);
    const { listened } = examined();
    const before = listened[site.id] ?? { any_s: 0, bare_s: 0, proper_s: 0 };
    listened[site.id] = {
      any_s: Math.max(before.any_s, seconds),
      bare_s: Math.max(before.bare_s, isBare ? seconds : 0),
      proper_s: Math.max(before.proper_s, isBare && isDeep ? seconds : 0),
    };
    const fault = advise && patient().marking ? faultOf([listened[site.id]], patient().cycle_s) : "";
    byId("hint").textContent = fault && `At the ${site.name} you listened ${fault}.`;
    byId("hint").hidden = !fault;
    keepChange();
  }
  draw();
}

function feedback() {
  if (!patient().marking) return [element("p", {}, "Your examination is recorded.")];
  const [errors, truth] = [mark(patient(), entryOf()), truthOf(patient())];
  const made = study.errors.filter(([kind]) => errors[kind].length);
  const boxes = made.map(([kind, title]) => {
    const list = element("ul", {}, ...errors[kind].map((text) => element("li", {}, text)));
    const box = element("div", { className: "warning" }, element("b", {}, title), list);
    box.dataset.error = kind;
    return box;
  });
  const examples = [...new Set(Object.values(truth.findings))].map((finding) => {
    const [site] = patient().sites.filter((site) => truth.findings[site.id] === finding);
    const button = element("button", { type: "button" }, `Hear: ${finding} (${site.name})`);
    button.addEventListener("click", () => {
      bare.checked = deep.checked = true;
      toggle(site);
    });
    return button;
  });
  return [
    element("h3", {}, "Feedback"),
    ...(made.length ? boxes : [element("p", {}, `No errors. It is ${truth.diagnosis}.`)]),
    element("div", { className: "choices" }, ...examples),
  ];
}

function showEnd() {
  const patients = /** @type {Patient[]} */ (answeredItems());
  const marked = patients.filter((one) => one.marking).map((one) => mark(one, entryOf(one)));
  const rows = study.errors.map(([kind, title]) => {
    const count = `${marked.filter((errors) => errors[kind].length).length} of ${marked.length} patients`;
    return element("tr", {}, element("th", { scope: "row" }, title), element("td", { className: "num" }, count));
  });
  byId("tally").replaceChildren(...(marked.length ? [element("table", {}, ...rows)] : []));
}

/** @param {string} key */
function onKey(key) {
  if (key === "escape") lift();
  else if (/^[1-9]$/.test(key)) all("#finding input")[Number(key) - 1]?.click();
  else return false;
  return true;
}

audio.addEventListener("playing", () => {
  if (listening) listening.since_ms ??= performance.now();
});
for (const box of [bare, deep]) box.addEventListener("change", () => (listening ? listen(listening.site) : draw()));
byId("lift").addEventListener("click", () => lift());
window.addEventListener("pagehide", () => lift());
byId("submit").addEventListener("click", () => {
  const entry = entryOf();
  lift();
  if (!entry.draft) {
    byId("feedback").replaceChildren(element("p", { className: "warning" }, "Choose a diagnosis first."));
    return;
  }
  entry.answers.diagnosis = entry.draft;
  entry.draft = undefined;
  keepChange();
  showCase();
  byId("next").focus({ preventScroll: true });
  byId("feedback").scrollIntoView({ block: "nearest" });
});
openPage({ showCase, showAnswers, showEnd, isAnswered, onKey, leaveCase: () => lift() });
