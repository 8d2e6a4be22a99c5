// The parts around the tracks: the chosen mark, the labels to give, and what is said of the whole recording.
import { byId, element } from "../../../report/web/dom.js";
import { cohort } from "../shared/cohort.js";
import { complain } from "../shared/messages.js";
import { address, ask, reviewer, session } from "../shared/server.js";
import { showTyping } from "../shared/status.js";
import { keep, kept } from "../shared/storage.js";
import { capital, percent, spanText } from "../shared/words.js";
import { addMark, applyLabel } from "./commands.js";
import { isDetected, kinds, laneOf, OFFERED, REVIEWED } from "./labels.js";

/** @import { Mark } from "../shared/types.js" */
/** @import { Editor } from "./editor.js" */

const TYPING_MS = 500;
const FIELDS = /** @type {const} */ (["label", "note"]);

/** @type {Set<string>} What the user does not listen for, by its title in REVIEWED. */
const unreviewed = new Set(kept("unreviewed") ?? []);
/** @type {string[]} The user's own labels in the whole cohort. */
let ownLabels = [];
/** @type {Map<string, () => void>} Saves what has been typed into a field, by the field's key. */
const unsaved = new Map();

/** @param {"label" | "note"} key */
const field = (key) => /** @type {HTMLInputElement} */ (byId(`whole-${key}`));

/** @param {Editor} editor */
const coverable = (editor) => REVIEWED.filter(({ organ }) => ["any", ...editor.organs].includes(organ));

/** The kinds of sound that "Reviewed" speaks for. @param {Editor} editor */
export const coveredKinds = (editor) =>
  coverable(editor).flatMap((one) => (unreviewed.has(one.title) ? [] : one.kinds));

/** The labels on offer. The first nine have a digit as their key. @param {Editor} editor */
export const offered = (editor) => [
  ...new Set([...editor.organs.flatMap((organ) => OFFERED[organ]), ...ownLabels, ...editor.draft.list("own_labels")]),
];

/** @param {Mark} mark */
function history(mark) {
  const by = mark.reviewer || (isDetected(mark) ? "" : mark.author);
  const credit = by && by !== reviewer ? ` by ${by}` : "";
  const sure = mark.probability === undefined ? "" : `, ${percent(mark.probability)} sure`;
  const status = mark.status === "suggested" ? `Suggested${sure}` : `${capital(mark.status)}${credit}`;
  const answers = Object.entries(mark.answers ?? {}).map(([question, answer]) => `${capital(question)}: ${answer}`);
  return [status, ...answers, mark.note].filter(Boolean).join(". ");
}

/** @param {Editor} editor */
function drawChosen({ mark, selection, dragged, draft }) {
  const span = dragged ?? mark ?? selection;
  const title = span
    ? [element("b", {}, capital(mark?.label.replace(/^exclude/, "left out") ?? "selection")), ` ${spanText(span)}`]
    : [];
  const hint = selection
    ? "Give it a label below, or leave it out."
    : "Choose a mark to hear it, or drag over the sound to select a stretch. Outlined marks are suggestions; filled ones are accepted.";
  byId("chosen").replaceChildren(...title, element("span", { className: "muted" }, mark ? history(mark) : hint));
  byId("reject").firstChild?.replaceWith(mark && !isDetected(mark) ? "Delete " : "Reject ");
  const enabled = {
    "play-chosen": span,
    "zoom-chosen": span,
    accept: mark && mark.status !== "accepted",
    reject: mark && mark.status !== "rejected",
    undo: draft.history.done.length,
    redo: draft.history.undone.length,
  };
  for (const [id, isEnabled] of Object.entries(enabled)) byId(id, HTMLButtonElement).disabled = !isEnabled;
}

/**
 * Replace an element's children only when what they stand for has changed, so that none loses the focus.
 * @param {string} id
 * @param {unknown} content
 * @param {() => Node[]} make
 */
function rebuild(id, content, make) {
  const [holder, text] = [byId(id), JSON.stringify(content)];
  if (holder.dataset.content !== text) holder.replaceChildren(...make());
  holder.dataset.content = text;
}

/** @param {Editor} editor */
function drawPalette(editor) {
  const labels = [...offered(editor), "exclude"];
  byId("palette-verb").textContent = editor.mark ? "Relabel as" : editor.selection ? "Mark as" : "At cursor";
  rebuild("palette", labels, () =>
    labels.map((label, at) => {
      const [text, key] = label === "exclude" ? ["Leave out", "X"] : [capital(label), at < 9 ? `${at + 1}` : ""];
      const button = element("button", { value: label }, text, ...(key ? [" ", element("kbd", {}, key)] : []));
      button.style.setProperty("--kind", `var(--${laneOf(label)})`);
      return button;
    }),
  );
  const own = editor.mark?.label;
  for (const button of byId("palette").querySelectorAll("button")) button.ariaPressed = String(button.value === own);
}

/** @param {Editor} editor */
function drawWhole(editor) {
  for (const key of FIELDS) {
    const text = editor.draft.text(key);
    if (!unsaved.has(key) && field(key).value !== text) field(key).value = text;
  }
  const [groups, reviewed] = [coverable(editor), editor.draft.list("reviewed_throughout")];
  const done = REVIEWED.filter(({ kinds }) => reviewed.includes(kinds[0])).map(({ title }) => title);
  const promise = session.suggestions ? "“Reviewed” accepts the remaining suggestions of" : "“Reviewed” speaks for";
  byId("covers-text").textContent = done.length ? `Reviewed for ${done.join(", ")}.` : `${promise}:`;
  byId("covers").hidden = done.length > 0;
  byId("reopen").hidden = !done.length;
  rebuild("covers", groups, () =>
    groups.map(({ title }) => {
      const onchange = () => {
        if (!unreviewed.delete(title)) unreviewed.add(title);
        keep("unreviewed", [...unreviewed]);
      };
      const box = element("input", { type: "checkbox", checked: !unreviewed.has(title), onchange });
      return element("label", {}, box, title);
    }),
  );
}

/** @param {Editor} editor */
export function drawPanels(editor) {
  drawChosen(editor);
  drawPalette(editor);
  drawWhole(editor);
}

/** Offer what the user has written in other recordings. */
export function gatherLabels() {
  const rows = [...cohort.rows.values()];
  ownLabels = [...new Set([...ownLabels, ...rows.flatMap((row) => row.own_labels ?? [])])];
  /** @param {(string | undefined)[]} values */
  const options = (values) => [...new Set(values)].flatMap((value) => (value ? [new Option(value)] : []));
  const known = Object.keys(session.labels).filter((label) => label !== "reviewed");
  byId("known-labels").replaceChildren(...options([...ownLabels, ...known]));
  byId("whole-labels").replaceChildren(...options(rows.map((row) => row.label)));
}

export function saveTyping() {
  for (const save of [...unsaved.values()]) save();
  showTyping(false);
}

/** Leaving out never relabels: the chosen mark's stretch is left out. @type {(editor: Editor, label: string) => void} */
export function give(editor, label) {
  const { mark } = editor;
  if (label !== "exclude" || !mark || laneOf(mark.label) === "exclude") return applyLabel(editor, label);
  editor.choose({ start_s: mark.start_s, end_s: mark.end_s });
  addMark(editor, label);
}

/** @param {() => Editor | null} current */
export function watchPanels(current) {
  byId("palette").onclick = ({ target }) => {
    const [editor, button] = [current(), target instanceof Element && target.closest("button")];
    if (editor && button) give(editor, button.value);
  };
  const own = byId("own-label", HTMLInputElement);
  own.onkeydown = async ({ key }) => {
    const [editor, label] = [current(), own.value.trim()];
    if (key !== "Enter" || !editor || !label) return;
    own.value = "";
    own.blur();
    if (!kinds.has(label)) await ask(address("kind", { label })).then((kind) => kinds.set(label, kind), complain);
    give(editor, label);
  };
  for (const key of FIELDS) {
    let timer = 0;
    field(key).oninput = () => {
      const draft = current()?.draft;
      unsaved.set(key, () => {
        unsaved.delete(key);
        draft?.commit({ [key]: field(key).value || null });
      });
      showTyping(true);
      clearTimeout(timer);
      timer = setTimeout(saveTyping, TYPING_MS);
    };
    field(key).onblur = saveTyping;
  }
  field("label").addEventListener("keydown", ({ key }) => key === "Enter" && field("label").blur());
  addEventListener("pagehide", saveTyping);
}
