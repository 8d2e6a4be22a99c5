// The virtual examination. For each site it notes the longest unbroken listening: in any way (any_s), on bare skin
// (bare_s), and on bare skin with deep breaths (proper_s). mark() follows stetho.raters.exam.mark.
const player = $("player");
let listening = null; // site, bare, deep, and since when
let chosen = null; // the site whose finding is asked for

const is_answered = (entry) => "diagnosis" in entry.answers;
const truth_of = (item) => JSON.parse(atob(item.marking));
const leave_case = () => lift();

function show_case(item) {
  const entry = Object.assign(entry_of(item), { findings: {}, listened: {}, ...entry_of(item) });
  const finished = is_answered(entry);
  chosen = null;
  $("history").textContent = item.history;
  $("bare").checked = $("deep").checked = finished;
  $("deep-choice").hidden = !item.sites[0].deep;
  $("hint").hidden = true;
  $("submit").hidden = finished;
  $("next").classList.toggle("primary", finished);
  for (const view of ["front", "back"]) {
    const buttons = item.sites.filter((site) => site.view === view).map((site) => {
      const button = element("button", { type: "button", className: "site", id: `site-${site.id}`, title: site.name });
      button.ariaLabel = `Listen at ${site.name}`;
      Object.assign(button.style, { left: `${100 * site.x}%`, top: `${100 * site.y}%` });
      button.addEventListener("click", () => (listening?.site === site ? lift() : listen(site)));
      return button;
    });
    $(view).lastElementChild.replaceChildren(...buttons);
    $(view).hidden = !buttons.length;
  }
  const { text, choices } = study.questions[0];
  const question = radio_group("diagnosis", text, choices, entry.answers.diagnosis ?? entry.draft, (choice) => {
    entry.draft = choice;
    store();
  });
  question.disabled = finished;
  $("diagnosis").replaceChildren(question);
  $("feedback").replaceChildren(...(finished ? feedback(item, entry) : []));
  draw();
}

function draw() {
  const entry = entry_of(current());
  $("views").classList.toggle("clothed", !$("bare").checked);
  $("lift").disabled = !listening;
  for (const site of current().sites) {
    const button = $(`site-${site.id}`);
    button.ariaPressed = String(listening?.site === site);
    button.classList.toggle("heard", site.id in entry.listened);
    button.textContent = site.id in entry.findings ? "✓" : "";
  }
  if (!chosen) return $("finding").replaceChildren(element("p", { className: "muted" }, "Choose a site to listen there."));
  const site = chosen;
  const question = radio_group("finding", `What do you hear at the ${site.name}?`, study.findings, entry.findings[site.id], (choice) => {
    entry.findings[site.id] = choice;
    $(`site-${site.id}`).textContent = "✓";
    store();
  });
  question.className = "active";
  question.disabled = is_answered(entry);
  $("finding").replaceChildren(question);
}

function listen(site) {
  lift(site !== listening?.site);
  chosen = site;
  listening = { site, bare: $("bare").checked, deep: $("deep").checked || !site.deep, since: null };
  player.src = `audio/${$("deep").checked && site.deep ? site.deep : site.id}.wav`;
  player.volume = listening.bare ? 1 : 0.25;
  play(player);
  draw();
}

function lift(advise = true) {
  if (!listening) return;
  const { site, bare, deep, since } = listening;
  const entry = entry_of(current());
  listening = null;
  player.pause();
  if (since !== null && !is_answered(entry)) {
    const seconds = Math.max(Math.round((performance.now() - since) / 100) / 10, 0.1);
    const times = (entry.listened[site.id] ??= { any_s: 0, bare_s: 0, proper_s: 0 });
    const counts = { any_s: true, bare_s: bare, proper_s: bare && deep };
    for (const name in counts) if (counts[name]) times[name] = Math.max(times[name], seconds);
    const fault = advise && current().marking ? fault_of([times], current().cycle_s) : "";
    $("hint").textContent = fault && `At the ${site.name} you listened ${fault}.`;
    $("hint").hidden = !fault;
    store();
  }
  draw();
}

function fault_of(times, cycle_s) {
  const longest = (name) => Math.max(...times.map((time) => time[name]));
  if (longest("proper_s") >= cycle_s) return "";
  if (!longest("bare_s")) return "through clothing";
  return longest("proper_s") ? "for less than a whole breath" : "without asking for deep breaths";
}

function mark(item, entry) {
  const truth = truth_of(item);
  const errors = Object.fromEntries(study.errors.map(([kind]) => [kind, []]));
  const heard = item.sites.filter((site) => site.id in entry.listened);
  if (!heard.length) errors.not_examined.push("You did not listen to the chest.");
  for (const region of heard.length ? new Set(item.sites.map((site) => site.region)) : []) {
    const times = heard.filter((site) => site.region === region).map((site) => entry.listened[site.id]);
    if (!times.length) errors.too_few_sites.push(`You did not listen over the ${region}.`);
    else if (fault_of(times, item.cycle_s)) errors.faulty_technique.push(`Over the ${region} you listened ${fault_of(times, item.cycle_s)}.`);
  }
  for (const finding of heard.length ? new Set(Object.values(truth.findings)) : []) {
    if (finding !== study.findings[0] && !heard.some((site) => truth.findings[site.id] === finding)) {
      errors.too_few_sites.push(`You listened at none of the sites with this finding: ${finding}.`);
    }
  }
  for (const site of heard.filter((site) => site.id in truth.findings)) {
    const [said, right] = [entry.findings[site.id] ?? study.findings[0], truth.findings[site.id]];
    if (said === right) continue;
    if (said === study.findings[0]) errors.missed_finding.push(`At the ${site.name}: ${right}.`);
    else errors.misidentified_sound.push(`At the ${site.name}: ${right}, not ${said}.`);
  }
  if (entry.answers.diagnosis !== truth.diagnosis) errors.wrong_diagnosis.push(`It is ${truth.diagnosis}, not ${entry.answers.diagnosis}.`);
  return errors;
}

function feedback(item, entry) {
  if (!item.marking) return [element("p", {}, "Your examination is recorded.")];
  const [errors, truth] = [mark(item, entry), truth_of(item)];
  const made = study.errors.filter(([kind]) => errors[kind].length).map(([kind, title]) => {
    const box = element("div", { className: "warning" }, element("b", {}, title),
      element("ul", {}, ...errors[kind].map((text) => element("li", {}, text))));
    box.dataset.error = kind;
    return box;
  });
  const examples = [...new Set(Object.values(truth.findings))].map((finding) => {
    const site = item.sites.find((site) => truth.findings[site.id] === finding);
    const button = element("button", { type: "button" }, `Hear: ${finding} (${site.name})`);
    button.addEventListener("click", () => {
      $("bare").checked = $("deep").checked = true;
      listening?.site === site ? lift() : listen(site);
    });
    return button;
  });
  return [element("h3", {}, "Feedback"), ...(made.length ? made : [element("p", {}, `No errors. It is ${truth.diagnosis}.`)]),
    element("div", { className: "choices" }, ...examples)];
}

function show_end() {
  const marked = order.filter((item) => item.marking && answered(item)).map((item) => mark(item, entry_of(item)));
  const rows = study.errors.map(([kind, title]) => element("tr", {}, element("th", { scope: "row" }, title),
    element("td", { className: "num" }, `${marked.filter((errors) => errors[kind].length).length} of ${marked.length} patients`)));
  $("tally").replaceChildren(...(marked.length ? [element("table", {}, ...rows)] : []));
}

function on_key(key) {
  if (key === "escape") lift();
  else if (/^[1-9]$/.test(key)) $("finding").querySelectorAll("input")[key - 1]?.click();
  else return false;
  return true;
}

player.addEventListener("playing", () => listening && (listening.since ??= performance.now()));
for (const id of ["bare", "deep"]) $(id).addEventListener("change", () => (listening ? listen(listening.site) : draw()));
$("lift").addEventListener("click", () => lift());
window.addEventListener("pagehide", () => lift());
$("submit").addEventListener("click", () => {
  const entry = entry_of(current());
  lift();
  if (!entry.draft) return $("feedback").replaceChildren(element("p", { className: "warning" }, "Choose a diagnosis first."));
  entry.answers.diagnosis = entry.draft;
  delete entry.draft;
  show_case(current());
  store();
  $("next").focus({ preventScroll: true });
  $("feedback").scrollIntoView({ block: "nearest" });
});
