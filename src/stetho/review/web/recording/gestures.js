// Mouse, pen and fingers on the tracks and on the strip of the whole recording.
import { clamp } from "../../../report/web/sound.js";
import { addMark, playChosen, revise, shifted } from "./commands.js";
import { layOut } from "./drawing.js";
import { player } from "./editor.js";
import { kindOf, laneOf } from "./labels.js";

/** @import { Mark } from "../shared/types.js" */
/** @import { Editor } from "./editor.js" */
/** @typedef {{mark?: Mark, part: "start" | "end" | "body", label?: string}} Hit */

/** How far a pointer may miss a mark, and move without dragging, in pixels. */
const REACH = { mouse: 5, touch: 14 };

/** @param {PointerEvent} event */
const reachOf = (event) => (event.pointerType === "touch" ? REACH.touch : REACH.mouse);

/**
 * What lies under a pointer: the nearest mark of its lane, and which part of it; or the lane's usual label.
 * @param {Editor} editor
 * @param {PointerEvent} event
 * @param {number} width
 * @returns {Hit}
 */
function hitTest(editor, event, width) {
  const { laneAt, edges } = layOut(editor, width);
  const [x, lane, reach, chosen] = [event.offsetX, laneAt(event.offsetY), reachOf(event), editor.mark];
  /** @param {Mark} mark */
  const distance = (mark) => Math.max(edges(mark)[0] - x, x - edges(mark)[1], 0);
  const near = editor.draft.marks.filter((mark) => laneOf(mark.label) === lane?.kind && distance(mark) <= reach);
  near.sort((a, b) => distance(a) - distance(b) || a.end_s - a.start_s - (b.end_s - b.start_s));
  /** @param {Mark} mark */
  const partOf = (mark) => {
    const [first, last] = edges(mark);
    const inside = last - first < 3 * reach ? 0 : reach;
    if (last - first < 10) return "body";
    return x < first + inside ? "start" : x > last - inside ? "end" : "body";
  };
  // Where two marks meet, the edge is the chosen one's.
  const mark = chosen && near.includes(chosen) && partOf(chosen) !== "body" ? chosen : near[0];
  return mark ? { mark, part: partOf(mark) } : { part: "body", label: lane?.label };
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {() => Editor | null} current
 */
export function watchTracks(canvas, current) {
  /** @type {Map<number, number>} Where each pointer that is down lies. */
  const pointers = new Map();
  /** @type {(Hit & {x: number, time_s: number, isDrag: boolean, pans: boolean}) | null} */
  let press = null;
  /** @type {(editor: Editor, x: number) => number} */
  const timeAt = (editor, x) => clamp(layOut(editor, canvas.clientWidth).timeAt(x), 0, editor.duration_s);

  /** @param {Editor} editor */
  function abandon(editor) {
    if (press?.isDrag && !press.mark) editor.selection = null;
    press = editor.dragged = null;
    editor.changed();
  }

  canvas.onpointerdown = (event) => {
    const editor = current();
    if (!editor || event.button) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event.offsetX);
    if (pointers.size > 1) return abandon(editor);
    const hit = hitTest(editor, event, canvas.clientWidth);
    // A finger moves only the mark that it has first chosen. Elsewhere in the lanes it moves the view.
    const isInLane = event.offsetY > layOut(editor, canvas.clientWidth).lanesTop;
    const pans = event.pointerType === "touch" && isInLane && (!hit.mark || hit.mark !== editor.mark);
    press = { ...hit, x: event.offsetX, time_s: timeAt(editor, event.offsetX), isDrag: false, pans };
  };

  canvas.onpointermove = (event) => {
    const [editor, x, before] = [current(), event.offsetX, pointers.get(event.pointerId)];
    if (!editor) return;
    if (before === undefined) {
      const { mark, part } = hitTest(editor, event, canvas.clientWidth);
      canvas.style.cursor = !mark ? "crosshair" : part === "body" ? "pointer" : "ew-resize";
      canvas.title = mark ? `${mark.label}, ${mark.status}` : "";
      return;
    }
    const [other] = [...pointers].filter(([id]) => id !== event.pointerId).map(([, place]) => place);
    pointers.set(event.pointerId, x);
    if (other !== undefined) {
      const apart = (/** @type {number} */ from) => Math.max(Math.abs(from - other), 20);
      return editor.zoom(apart(x) / apart(before), timeAt(editor, other));
    }
    if (!press || (!press.isDrag && Math.abs(x - press.x) < reachOf(event) * 0.7)) return;
    press.isDrag = true;
    const time_s = timeAt(editor, x);
    if (press.pans) editor.setView(editor.view.start_s + press.time_s - time_s);
    else if (press.mark) {
      editor.dragged = { ...press.mark, ...shifted(press.mark, press.part, time_s - press.time_s, editor.duration_s) };
      editor.choose(press.mark);
    } else editor.choose({ start_s: Math.min(press.time_s, time_s), end_s: Math.max(press.time_s, time_s) });
  };

  canvas.onpointerup = (event) => {
    pointers.delete(event.pointerId);
    const [editor, done] = [current(), press];
    press = null;
    if (!editor || !done) return;
    const { dragged } = editor;
    editor.dragged = null;
    if (done.mark && dragged) revise(editor, done.mark, { start_s: dragged.start_s, end_s: dragged.end_s });
    else if (done.isDrag && done.label && !done.pans) addMark(editor, alternated(editor, done.label));
    else if (!done.isDrag) {
      editor.lane = done.mark ? laneOf(done.mark.label) : "";
      editor.choose(done.mark ?? null);
      if (done.mark) playChosen(editor);
      else player.seek(done.time_s);
    }
  };

  canvas.onpointercancel = (event) => {
    pointers.delete(event.pointerId);
    const editor = current();
    if (editor) abandon(editor);
  };

  /** @param {WheelEvent} event */
  function onWheel(event) {
    const editor = current();
    const scale = event.deltaMode ? 30 : 1;
    const sideways = event.shiftKey ? event.deltaX || event.deltaY : event.deltaX;
    const zooms = event.ctrlKey || event.metaKey;
    if (!editor || !(zooms || event.shiftKey || Math.abs(sideways) > Math.abs(event.deltaY))) return;
    event.preventDefault();
    if (zooms) editor.zoom(Math.exp(-clamp(scale * event.deltaY, -40, 40) / 100), timeAt(editor, event.offsetX));
    else editor.setView(editor.view.start_s + (scale * sideways) / layOut(editor, canvas.clientWidth).perSecond);
  }
  canvas.addEventListener("wheel", onWheel, { passive: false });
}

/**
 * After an inspiration comes an expiration, and after S1 comes S2.
 * @param {Editor} editor
 * @param {string} label
 */
function alternated({ draft, selection }, label) {
  const before = draft.marks.findLast(
    (mark) =>
      kindOf(mark.label) === kindOf(label) && mark.status !== "rejected" && mark.start_s < (selection?.start_s ?? 0),
  );
  return (before?.label === label && { inspiration: "expiration", S1: "S2" }[label]) || label;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {() => Editor | null} current
 */
export function watchOverview(canvas, current) {
  /** @param {PointerEvent} event */
  function centre(event) {
    const editor = current();
    if (!editor || !canvas.hasPointerCapture(event.pointerId)) return;
    const { start_s, end_s } = editor.view;
    editor.setView((editor.duration_s * event.offsetX) / canvas.clientWidth - (end_s - start_s) / 2);
  }
  canvas.onpointermove = centre;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    centre(event);
  };
}
