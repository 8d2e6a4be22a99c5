// What every protocol shares: the rater, the order, stored progress and the saved file.
// A protocol's script defines show_case(item), leave_case(), is_answered(entry), show_end() and on_key(key).
const $ = (id) => document.getElementById(id);
const study = JSON.parse($("study-data").textContent);
const prefix = `stetho/${study.id}/`;
let state = null; // rater, group, sitting, position, and an entry per item
let order = [];
let shown_at = null;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function warn(text) {
  $("problem").textContent = text;
  $("problem").hidden = !text;
}

function recall(name) {
  try {
    return JSON.parse(localStorage.getItem(prefix + name));
  } catch {
    return null;
  }
}

function remember(name, value) {
  try {
    localStorage.setItem(prefix + name, JSON.stringify(value));
  } catch {
    warn("This browser does not keep your progress. Save your answers before you close or reload the page.");
  }
}

const slot = (rater) => "rater/" + rater.toLowerCase();
const current = () => order[state.position];
const entry_of = (item) => (state.entries[item.id] ??= { item: item.id, answers: {}, seconds: 0 });
const answered = (item) => item.id in state.entries && is_answered(state.entries[item.id]);

function store() {
  remember(slot(state.rater), state);
  const count = order.filter(answered).length;
  $("status").textContent = `${state.rater}: ${count} of ${order.length} answered`;
  $("progress").value = count;
}

// FNV-1a with MurmurHash3's finaliser. Sorting by it gives each rater their own order, the same on every computer.
function hash(text) {
  let h = 2166136261;
  for (const character of text) h = Math.imul(h ^ character.codePointAt(0), 16777619);
  h = Math.imul(h ^ (h >>> 16), 2246822507);
  h = Math.imul(h ^ (h >>> 13), 3266489909);
  return (h ^ (h >>> 16)) >>> 0;
}

function order_for(rater) {
  const rank = (text) => hash(`${study.id}/${rater.toLowerCase()}/${text}`);
  const block = (item) => (study.blocks_in_order ? item.block : rank(item.block));
  return [...study.items].sort((a, b) => block(a) - block(b) || rank(a.id) - rank(b.id));
}

function begin(saved) {
  state = saved;
  order = order_for(state.rater);
  remember("current", state.rater);
  $("welcome").hidden = true;
  $("study").hidden = false;
  go(state.position);
}

function stop_clock() {
  if (shown_at === null) return;
  const entry = entry_of(current());
  entry.seconds = Math.round(10 * entry.seconds + (performance.now() - shown_at) / 100) / 10;
  shown_at = null;
  leave_case();
}

function go(position) {
  stop_clock();
  state.position = Math.max(0, Math.min(position, order.length));
  const ended = state.position === order.length;
  const left = order.filter((item) => !answered(item)).length;
  $("case").hidden = $("next").hidden = ended;
  $("end").hidden = !ended;
  $("unanswered").hidden = !ended || !left;
  $("previous").disabled = state.position === 0;
  $("save").classList.toggle("primary", ended);
  if (ended) {
    $("end-text").textContent = (left ? `${left} of ${order.length} are not answered yet. ` : "") +
      "Press “Save answers”, and send the file to whoever runs the study.";
    show_end();
  } else {
    $("position").textContent = `${study.noun} ${state.position + 1} of ${order.length}`;
    shown_at = performance.now();
    show_case(current());
  }
  $(ended ? "end-title" : "position").focus();
  store();
}

function radio_group(name, text, choices, chosen, on_choice) {
  const labels = choices.map((choice, index) => {
    const input = element("input", { type: "radio", name, value: choice, checked: choice === chosen });
    input.addEventListener("change", () => on_choice(choice));
    const key = element("kbd", { ariaHidden: "true", hidden: index > 8 }, String(index + 1));
    return element("label", { className: "choice" }, input, choice, key);
  });
  return element("fieldset", {}, element("legend", {}, text), element("div", { className: "choices" }, ...labels));
}

function play(player) {
  player.play().catch(() => {}); // a browser may refuse until the rater presses play
}

function save() {
  const { rater, group, sitting } = state;
  const answers = order.map((item) => state.entries[item.id]).filter((entry) => entry && Object.keys(entry.answers).length);
  const content = { format: study.format, version: study.version, study: study.id, rater, group, sitting,
    saved: new Date().toISOString(), answers };
  const file = new Blob([JSON.stringify(content, null, 1)], { type: "application/json" });
  const name = `answers-${rater.replace(/[^\p{L}\p{N}]+/gu, "-")}-${study.id.slice(0, 6)}.json`;
  element("a", { href: URL.createObjectURL(file), download: name }).click();
}

async function resume(file) {
  let saved = null;
  try {
    saved = JSON.parse(await file.text());
  } catch {}
  if (saved?.format !== study.format || saved.study !== study.id || !Array.isArray(saved.answers)) {
    return warn(`${file.name} does not hold answers to this study. Choose the file that this page saved.`);
  }
  warn("");
  const entries = Object.fromEntries(saved.answers.map((entry) => [entry.item, entry]));
  for (const [id, entry] of Object.entries(recall(slot(saved.rater))?.entries ?? {})) {
    if (Object.keys(entry.answers).length) entries[id] = entry; // answers given here are not lost to an older file
  }
  const open = order_for(saved.rater).findIndex((item) => !(item.id in entries));
  begin({ rater: saved.rater, group: saved.group, sitting: saved.sitting, entries, position: open < 0 ? study.items.length : open });
}

function on_keydown(event) {
  if (!state || event.ctrlKey || event.metaKey || event.altKey || (event.repeat && event.key !== "Tab")) return;
  const key = event.key.toLowerCase();
  if (event.target.matches("button, audio, summary, [type=checkbox]") && (key === " " || key === "enter")) return;
  const arrows = !event.target.matches("audio, [type=radio]");
  if (key === "n" || key === "enter" || (arrows && key === "arrowright")) go(state.position + 1);
  else if (key === "p" || (arrows && key === "arrowleft")) go(state.position - 1);
  else if (!current() || !on_key(key)) return;
  event.preventDefault();
}

function open_page() {
  $("welcome").addEventListener("submit", (event) => {
    event.preventDefault();
    const rater = $("rater").value.trim().replace(/\s+/g, " ");
    const sitting = crypto.getRandomValues(new Uint32Array(2)).join("-");
    const saved = recall(slot(rater)) ?? { rater, group: "", sitting, position: 0, entries: {} };
    begin({ ...saved, group: $("group").value.trim() || saved.group });
  });
  $("resume").addEventListener("change", (event) => event.target.files[0] && resume(event.target.files[0]));
  $("next").addEventListener("click", () => go(state.position + 1));
  $("previous").addEventListener("click", () => go(state.position - 1));
  $("unanswered").addEventListener("click", () => go(order.findIndex((item) => !answered(item))));
  $("save").addEventListener("click", save);
  $("leave").addEventListener("click", () => {
    stop_clock();
    store();
    remember("current", null);
    state = null;
    $("welcome").reset();
    $("study").hidden = true;
    $("welcome").hidden = false;
    $("rater").focus();
  });
  $("player").addEventListener("error", () =>
    warn("The sound cannot be played. Unpack the whole folder, so that “audio” lies beside this page."));
  document.addEventListener("keydown", on_keydown);
  const rater = recall("current");
  if (rater && recall(slot(rater))) begin(recall(slot(rater)));
}
