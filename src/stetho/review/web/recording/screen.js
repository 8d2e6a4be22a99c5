// The Recording screen: opens a recording, keeps it up to date, and ties the keys and buttons to its commands.
import { controls } from "../../../report/web/controls.js";
import { byId, element } from "../../../report/web/dom.js";
import { cohort, resumed } from "../shared/cohort.js";
import { listeningKeys } from "../shared/keys.js";
import { complain, toast } from "../shared/messages.js";
import { outbox } from "../shared/outbox.js";
import { address, ask, link, messageOf, oneAtATime, session } from "../shared/server.js";
import { counted, length, stateText } from "../shared/words.js";
import * as commands from "./commands.js";
import { drawOverview, drawTracks } from "./drawing.js";
import { Editor, player } from "./editor.js";
import { Measurements } from "./findings.js";
import { watchOverview, watchTracks } from "./gestures.js";
import { coveredKinds, drawPanels, gatherLabels, give, offered, saveTyping, watchPanels } from "./panels.js";

/** @import { Saved, Screen, Shortcut } from "../shared/types.js" */

/** A second "Reviewed" this soon after a recording has opened is a double click. */
const SLIP_MS = 400;
const [tracks, overview] = ["tracks", "overview"].map((id) => byId(id, HTMLCanvasElement));

/** @type {{editor: Editor, measurements: Measurements, since_ms: number} | null} */
let open = null;
/** @type {import("./drawing.js").Layout | undefined} */
let layout;
/** The recording that is open or opening. */
let wanted = "";
let visit = 0;
let frame = 0;

const current = () => open?.editor ?? null;
const order = () => (cohort.order.includes(wanted) ? cohort.order : [...cohort.rows.keys()]);

function drawHeading() {
  const [row, ids] = [cohort.rows.get(wanted), order()];
  const at = ids.indexOf(wanted);
  const about = [row?.patient && `Patient ${row.patient}`, row?.visit, row?.site, row?.labels];
  const state = row?.state ? [element("span", { className: `chip ${row.state}` }, stateText(row))] : [];
  byId("name").textContent = row?.name ?? "Recording";
  byId("about").replaceChildren(
    ...state,
    [...about, open && length(open.editor.duration_s)].filter(Boolean).join(" · "),
  );
  byId("place").textContent = `${at + 1} of ${ids.length}`;
  byId("previous", HTMLButtonElement).disabled = at <= 0;
  byId("next", HTMLButtonElement).disabled = at >= ids.length - 1;
  byId("finish", HTMLButtonElement).disabled = !open?.measurements.isReady;
}

function drawCursor() {
  if (!open || !layout) return;
  const x = layout.xOf(player.time_s);
  byId("cursor").hidden = x < layout.left || x > layout.width;
  byId("cursor").style.left = `${x}px`;
}

function redraw() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => {
    if (!open) return;
    layout = drawTracks(tracks, open.editor);
    drawOverview(overview, open.editor);
    drawPanels(open.editor);
    drawHeading();
    drawCursor();
  });
}

/** @param {string} id */
async function load(id) {
  const mine = ++visit;
  session.last = wanted = id;
  byId("editor").inert = true;
  drawHeading();
  try {
    const sent = outbox.sent;
    const editor = new Editor(id, await ask(address(`recordings/${id}`)), tracks);
    const sound = await editor.fetchPart();
    if (mine !== visit) return;
    player.load(sound);
    open = { editor, measurements: new Measurements(editor), since_ms: performance.now() };
    Object.assign(byId("editor"), { inert: false, hidden: false });
    byId("unopened").hidden = true;
    editor.addEventListener("change", redraw);
    gatherLabels();
    redraw();
    editor.fetchMedia();
    if (sent === outbox.sent) open.measurements.refresh();
    else reload();
    cohort.want(order().slice(order().indexOf(id)).slice(0, 3));
  } catch (error) {
    if (mine !== visit) return;
    Object.assign(byId("unopened"), { hidden: false, textContent: messageOf(error) });
    byId("editor").hidden = true;
  }
}

/** Read the marks again, since another window or program has changed them. */
const reload = oneAtATime(async () => {
  const [mine, sent] = [open, outbox.sent];
  if (!mine) return;
  try {
    /** @type {Saved} */
    const saved = await ask(address(`recordings/${mine.editor.id}`));
    if (sent === outbox.sent) mine.editor.draft.load(saved); // else an edit's answer is newer
    mine.measurements.refresh();
  } catch (error) {
    complain(error);
  }
});

/** @param {number} by */
function goOn(by) {
  const id = order()[order().indexOf(wanted) + by];
  if (id) location.assign(`#recording/${id}`);
}

function finish() {
  if (!open?.measurements.isReady || performance.now() - open.since_ms < SLIP_MS) return;
  const kinds = coveredKinds(open.editor);
  if (!kinds.some((kind) => kind !== "exclude")) return toast("Tick at least one sound that you listened for.");
  saveTyping();
  const accepted = commands.markReviewed(open.editor, kinds);
  const [ids, row] = [order(), cohort.rows.get(wanted)];
  if (row) row.state = "reviewed";
  const at = ids.indexOf(wanted);
  const next = [...ids.slice(at), ...ids.slice(0, at)]
    .map((id) => cohort.rows.get(id))
    .find((other) => other?.state !== "reviewed" && !other?.problem);
  const done = `Reviewed${accepted ? `, with ${counted(accepted, "suggestion")} accepted` : ""}.`;
  toast(next ? done : `${done} That was the last in the list.`);
  location.assign(next ? `#recording/${next.id}` : "#cohort");
}

/** @type {(run: (editor: Editor, key: string) => unknown) => (key?: unknown) => void} */
const onOpen = (run) => (key) => {
  if (open) run(open.editor, String(key));
};

/** The first of a pair of keys goes back, and the second forward. @param {string} key */
const directionOf = (key) => (/(Left|Up|,|<)$/.test(key) ? -1 : 1);

const ACTIONS = {
  previous: () => goOn(-1),
  next: () => goOn(1),
  finish,
  "previous-mark": onOpen((editor) => commands.step(editor, -1)),
  "next-mark": onOpen((editor) => commands.step(editor, 1)),
  "play-chosen": onOpen(commands.playChosen),
  "zoom-chosen": onOpen(commands.zoomToChosen),
  "zoom-in": onOpen((editor) => commands.zoom(editor, 2)),
  "zoom-out": onOpen((editor) => commands.zoom(editor, 0.5)),
  "zoom-all": onOpen((editor) => commands.zoom(editor, 1e-9)),
  accept: onOpen((editor) => commands.decide(editor, true)),
  reject: onOpen((editor) => commands.decide(editor, false)),
  undo: onOpen((editor) => editor.draft.undo()),
  redo: onOpen((editor) => editor.draft.redo()),
  reopen: onOpen((editor) => editor.draft.commit({ reviewed_throughout: null })),
};

/** @type {(keys: string[], does: string, part: "start" | "end" | "body") => Shortcut} */
const nudging = (keys, does, part) => ({
  keys,
  does,
  run: onOpen((editor, key) => commands.nudge(editor, part, directionOf(key))),
  repeats: true,
});

/** @type {Shortcut[]} */
const keys = [
  { keys: [" "], does: "Play what is chosen, or from the cursor; pause", run: onOpen(commands.togglePlay) },
  { keys: ["Shift+ "], does: "Play on from the cursor", run: onOpen(() => player.toggle()) },
  {
    keys: ["ArrowLeft", "ArrowRight"],
    does: "Hear the previous or the next mark",
    run: onOpen((editor, key) => commands.step(editor, directionOf(key))),
    repeats: true,
  },
  {
    keys: ["ArrowUp", "ArrowDown"],
    does: "Keep to one lane, such as the crackles",
    run: onOpen((editor, key) => commands.changeLane(editor, directionOf(key))),
  },
  { keys: ["a"], does: "Accept the mark", run: ACTIONS.accept },
  { keys: ["r", "Delete", "Backspace"], does: "Reject or delete it", run: ACTIONS.reject },
  {
    keys: [..."123456789"],
    shown: "1 to 9",
    does: "Label the mark, the selection or the sound at the cursor",
    run: onOpen((editor, key) => offered(editor)[+key - 1] && give(editor, offered(editor)[+key - 1])),
  },
  { keys: ["t"], does: "Type another label", run: () => byId("own-label").focus() },
  { keys: ["x"], does: "Leave the stretch out", run: onOpen((editor) => give(editor, "exclude")) },
  {
    keys: ["i", "o"],
    does: "Start or end a selection at the cursor",
    run: onOpen((editor, key) => commands.selectAtCursor(editor, key === "i")),
  },
  nudging([",", "."], "Move the mark, or the cursor", "body"),
  nudging(["Ctrl+ArrowLeft", "Ctrl+ArrowRight"], "Move the mark's start", "start"),
  nudging(["Shift+ArrowLeft", "Shift+ArrowRight"], "Move the mark's end", "end"),
  {
    keys: ["Escape"],
    does: "Choose nothing",
    run: onOpen((editor) => Object.assign(editor, { lane: "" }).choose(null)),
  },
  { keys: ["+", "="], shown: "+", does: "Zoom in (also Ctrl and the wheel)", run: ACTIONS["zoom-in"], repeats: true },
  { keys: ["-"], does: "Zoom out", run: ACTIONS["zoom-out"], repeats: true },
  { keys: ["z"], does: "Zoom to what is chosen", run: ACTIONS["zoom-chosen"] },
  { keys: ["0"], does: "Zoom all the way out", run: ACTIONS["zoom-all"] },
  ...listeningKeys(player),
  { keys: ["Ctrl+z"], does: "Undo", run: ACTIONS.undo, repeats: true },
  { keys: ["Ctrl+Shift+z", "Ctrl+y"], does: "Redo", run: ACTIONS.redo, repeats: true },
  { keys: ["w"], does: "Label the whole recording; Tab leads to its note", run: () => byId("whole-label").focus() },
  { keys: ["Enter"], does: "Reviewed, next", run: finish },
  { keys: ["p", "n"], does: "Previous or next recording", run: (key) => goOn(key === "p" ? -1 : 1) },
];

byId("recording-player").append(controls(player, () => open?.editor.duration_s));
for (const [id, run] of Object.entries(ACTIONS)) byId(id).onclick = run;
watchTracks(tracks, current);
watchOverview(overview, current);
watchPanels(current);
addEventListener("resize", redraw);
player.addEventListener("change", redraw);

player.addEventListener("time", () => {
  const { span, time_s, sound } = player;
  const view = open?.editor.view;
  // The view follows only when all is played: a mark's surroundings may reach beyond it.
  const isLeaving = view && span?.start_s === sound.start_s && (time_s > view.end_s || time_s < view.start_s);
  if (isLeaving && span.end_s - span.start_s > 1) open?.editor.setView(time_s);
  drawCursor();
});

outbox.addEventListener("saved", (event) => {
  const { recording, saved } = /** @type {CustomEvent<{recording: string, saved: Saved | null}>} */ (event).detail;
  if (open?.editor.id !== recording) return;
  if (!saved) return void reload();
  open.editor.draft.load(saved);
  if (!outbox.waitingFor(recording).length) open.measurements.refresh();
});

cohort.addEventListener("change", () => {
  if (!wanted) return;
  drawHeading();
  const revision = cohort.rows.get(wanted)?.revision;
  if (open && revision !== undefined && revision !== open.editor.draft.revision && !outbox.edits.length) reload();
});

link.addEventListener("change", () => {
  if (!link.isUp || !wanted) return;
  if (open) reload();
  else load(wanted);
});

/** @type {Screen} */
export const recordingScreen = {
  enter(id) {
    const usual = cohort.rows.has(session.last) ? session.last : (resumed()?.id ?? [...cohort.rows.keys()][0]);
    if (id) load(id);
    else location.replace(usual ? `#recording/${usual}` : "#cohort");
  },
  leave() {
    saveTyping();
    if (open) open.editor.isClosed = true;
    open = null;
    wanted = "";
    visit++;
    player.pause();
  },
  keys,
};
