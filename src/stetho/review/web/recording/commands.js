// What the user can do to the open recording, whether by a key, a button or a gesture.
import { clamp } from "../../../report/web/sound.js";
import { toast } from "../shared/messages.js";
import { decided, newMark, putting, rejecting, revised } from "./draft.js";
import { player } from "./editor.js";
import { kindOf, laneOf, usualLength_s } from "./labels.js";

/** @import { Mark } from "../shared/types.js" */
/** @import { Editor } from "./editor.js" */

/** A key moves the cursor or a mark by this share of the view. */
const NUDGE = 1 / 200;

/** @param {Editor} editor */
export async function playChosen(editor) {
  const { chosen } = editor;
  if (chosen) await editor.soundInView();
  if (chosen && !editor.isClosed) player.playMark(chosen.start_s, chosen.end_s);
}

/** @param {Editor} editor */
export function togglePlay(editor) {
  if (editor.chosen && !player.playing) playChosen(editor);
  else player.toggle();
}

/**
 * Choose and play the next or the previous mark of the lane that is kept to.
 * @param {Editor} editor
 * @param {1 | -1} direction
 */
export function step(editor, direction, wanted = (/** @type {Mark} */ mark) => mark.status !== "rejected") {
  const { draft, lane, mark: chosen } = editor;
  const marks = draft.marks.filter(
    (mark) => mark === chosen || (wanted(mark) && (!lane || laneOf(mark.label) === lane)),
  );
  const next = chosen
    ? marks[marks.indexOf(chosen) + direction]
    : marks[direction > 0 ? "find" : "findLast"]((mark) => direction * (mark.start_s - player.time_s) >= 0);
  if (!next) return false;
  editor.choose(next);
  editor.reveal(next);
  playChosen(editor);
  return true;
}

/**
 * Keep to the lane above or below, and choose its mark that is nearest to the cursor.
 * @param {Editor} editor
 * @param {1 | -1} direction
 */
export function changeLane(editor, direction) {
  const kinds = ["", ...editor.lanes.map(({ kind }) => kind)];
  editor.lane = kinds[(kinds.indexOf(editor.lane) + direction + kinds.length) % kinds.length];
  editor.choose(null);
  if (editor.lane && !step(editor, 1)) step(editor, -1);
}

/**
 * Accept or reject the chosen mark. After a suggestion, the next one is played.
 * @param {Editor} editor
 * @param {boolean} accepts
 */
export function decide(editor, accepts) {
  const { mark } = editor;
  if (!mark) return toast("Choose a mark first: click it, or use the arrow keys.");
  editor.draft.commit(accepts ? putting(decided(mark, "accepted")) : rejecting(mark));
  if (mark.status === "suggested") step(editor, 1, (next) => next.status === "suggested");
}

/**
 * A label of the user's own is declared with its first mark, so that no command takes it for a slip.
 * @param {Editor} editor
 * @param {string} label
 * @returns {import("./draft.js").Edit}
 */
const declaring = ({ draft }, label) =>
  kindOf(label) ? {} : { own_labels: [...new Set([...draft.list("own_labels"), label])] };

/**
 * @param {Editor} editor
 * @param {Mark} mark
 * @param {Parameters<typeof revised>[1]} changes
 */
export function revise(editor, mark, changes) {
  const [changed, edit] = revised(mark, changes);
  editor.draft.commit({ ...edit, ...declaring(editor, changed.label) });
  editor.choose(changed);
}

/**
 * Mark the selection, or else the sound at the cursor.
 * @param {Editor} editor
 * @param {string} label
 */
export function addMark(editor, label) {
  const { selection, duration_s } = editor;
  const start_s = selection?.start_s ?? clamp(player.time_s, 0, Math.max(duration_s - usualLength_s(label), 0));
  const end_s = selection?.end_s ?? Math.min(start_s + usualLength_s(label), duration_s);
  if (end_s <= start_s) return;
  const mark = newMark(start_s, end_s, label);
  editor.draft.commit({ ...putting(mark), ...declaring(editor, label) });
  // While it plays, the next key is another mark, and must not relabel this one.
  editor.choose(player.playing && !selection ? null : mark);
  if (kindOf(label) === "crackle" && end_s - start_s > 0.1) toast("This counts as one crackle, at the mark's start.");
}

/**
 * Relabel the chosen mark, or make a new one.
 * @param {Editor} editor
 * @param {string} label
 */
export function applyLabel(editor, label) {
  if (editor.mark) revise(editor, editor.mark, { label });
  else addMark(editor, label);
}

/**
 * A mark's times with one edge, or both, moved within the recording.
 * @param {Mark} mark
 * @param {"start" | "end" | "body"} part
 * @param {number} by_s
 * @param {number} duration_s
 */
export function shifted({ start_s, end_s }, part, by_s, duration_s) {
  const least_s = 0.001;
  if (part === "start") return { start_s: clamp(start_s + by_s, 0, Math.max(end_s - least_s, 0)), end_s };
  if (part === "end") return { start_s, end_s: Math.max(Math.min(end_s + by_s, duration_s), start_s + least_s) };
  const moved_s = Math.max(Math.min(by_s, duration_s - end_s), -start_s);
  return { start_s: start_s + moved_s, end_s: end_s + moved_s };
}

/**
 * Move the chosen mark or one of its edges a little; or the cursor, if none is chosen.
 * @param {Editor} editor
 * @param {"start" | "end" | "body"} part
 * @param {1 | -1} direction
 */
export function nudge(editor, part, direction) {
  const { mark, view, duration_s } = editor;
  const by_s = direction * NUDGE * (view.end_s - view.start_s);
  if (mark) return revise(editor, mark, shifted(mark, part, by_s, duration_s));
  player.seek(player.time_s + 2 * by_s);
  editor.reveal({ start_s: player.time_s, end_s: player.time_s });
}

/**
 * Start or end the selection at the cursor.
 * @param {Editor} editor
 * @param {boolean} isStart
 */
export function selectAtCursor(editor, isStart) {
  const { time_s } = player;
  const from_s = isStart ? time_s : (editor.selection?.start_s ?? editor.view.start_s);
  editor.choose({ start_s: Math.min(from_s, time_s), end_s: Math.max(from_s, time_s) });
}

/**
 * Zoom about what is chosen, or else about the cursor.
 * @param {Editor} editor
 * @param {number} factor
 */
export function zoom(editor, factor) {
  const { chosen, view } = editor;
  const about_s = chosen ? (chosen.start_s + chosen.end_s) / 2 : player.time_s;
  editor.zoom(factor, about_s >= view.start_s && about_s <= view.end_s ? about_s : (view.start_s + view.end_s) / 2);
}

/** @param {Editor} editor */
export function zoomToChosen(editor) {
  if (!editor.chosen) return;
  const { start_s, end_s } = editor.chosen;
  const length_s = Math.max(1.6 * (end_s - start_s), 0.06);
  editor.setView((start_s + end_s - length_s) / 2, length_s);
}

/**
 * Say that the whole recording was listened to for these kinds of sound. Their suggestions become accepted.
 * @param {Editor} editor
 * @param {string[]} kinds
 * @returns {number} How many suggestions that were.
 */
export function markReviewed({ draft }, kinds) {
  const left = draft.marks.filter((mark) => mark.status === "suggested" && kinds.includes(kindOf(mark.label)));
  const accepted = Object.fromEntries(left.map((mark) => [`mark:${mark.id}`, decided(mark, "accepted")]));
  const before = draft.list("reviewed_throughout");
  draft.commit({ ...accepted, reviewed_throughout: [...before, ...kinds.filter((kind) => !before.includes(kind))] });
  return left.length;
}
