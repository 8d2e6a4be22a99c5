// The open recording: which part is in view, what is chosen, and the sound and picture that the view needs.
import { Player } from "../../../report/web/player.js";
import { clamp, endOf } from "../../../report/web/sound.js";
import { fetchPicture, fetchSound } from "../shared/media.js";
import { complain } from "../shared/messages.js";
import { oneAtATime } from "../shared/server.js";
import { Draft } from "./draft.js";
import { LANES, laneOf } from "./labels.js";

/** @import { Span } from "../../../report/web/playback.js" */
/** @import { Picture } from "../shared/media.js" */
/** @import { Mark, Saved } from "../shared/types.js" */
/** @typedef {Saved & {duration_s: number, top_hz: number, is_heart: boolean}} Opened */

const [NARROWEST_S, FIRST_VIEW_S, WIDEST_S] = [0.02, 30, 120];
/** A long recording is held in parts of this length. The next is fetched when the view is this near to an end. */
const [PART_S, NEAR_S] = [280, 15];

/** One player for all recordings, so that its settings stay. */
export const player = new Player();

/** Sends "change" when anything that is drawn has changed. */
export class Editor extends EventTarget {
  /** @type {Span | null} A stretch without a mark. It is never chosen together with one. */
  selection = null;
  /** @type {Mark | null} A mark as it is being dragged. */
  dragged = null;
  /** @type {Picture | null} */
  picture = null;
  /** What stetho hears in it, once that is known. */
  content = "";
  /** How high its sound reaches, once that is known. */
  bandwidth_hz = 0;
  /** The lane that the arrow keys keep to; empty for all. */
  lane = "";
  isClosed = false;
  #chosenId = "";
  /** @type {Promise<void> | null} */
  #changing = null;

  /**
   * @param {string} id
   * @param {Opened} opened
   * @param {HTMLElement} screen Its width is that of the pictures.
   */
  constructor(id, opened, screen) {
    super();
    this.id = id;
    this.opened = opened;
    this.screen = screen;
    this.duration_s = opened.duration_s;
    this.view = { start_s: 0, end_s: Math.min(this.duration_s, opened.is_heart ? FIRST_VIEW_S / 3 : FIRST_VIEW_S) };
    this.draft = new Draft(id, opened);
    this.draft.addEventListener("change", () => this.changed());
  }

  changed() {
    if (!this.isClosed) this.dispatchEvent(new Event("change"));
  }

  /** @returns {Mark | undefined} */
  get mark() {
    return this.draft.marks.find((mark) => mark.id === this.#chosenId);
  }

  get chosen() {
    return this.mark ?? this.selection;
  }

  get organs() {
    if (this.opened.is_heart || this.content === "heart") return ["heart"];
    return this.content === "both" ? ["lung", "heart"] : ["lung"];
  }

  get lanes() {
    const used = new Set(this.draft.marks.map((mark) => laneOf(mark.label)));
    return LANES.filter(({ kind, organ }) => ["any", ...this.organs].includes(organ) || used.has(kind));
  }

  get top_hz() {
    const lung_hz = this.bandwidth_hz ? Math.max(250 * Math.ceil(this.bandwidth_hz / 250), 750) : 1500;
    return Math.max(Math.min(this.opened.top_hz, this.organs[0] === "heart" ? 600 : lung_hz), 100);
  }

  /** @param {Mark | Span | null} what */
  choose(what) {
    const isMark = what !== null && "id" in what;
    this.#chosenId = isMark ? what.id : "";
    this.selection = isMark ? null : what;
    this.changed();
  }

  /**
   * @param {number} start_s
   * @param {number} length_s
   */
  setView(start_s, length_s = this.view.end_s - this.view.start_s) {
    const shown_s = this.#allowed(length_s);
    const first_s = clamp(start_s, 0, this.duration_s - shown_s);
    this.view = { start_s: first_s, end_s: first_s + shown_s };
    this.changed();
    this.fetchMedia();
  }

  /**
   * @param {number} factor Over 1 zooms in.
   * @param {number} about_s The time that stays in its place.
   */
  zoom(factor, about_s) {
    const { start_s, end_s } = this.view;
    const length_s = this.#allowed((end_s - start_s) / factor);
    this.setView(about_s - (length_s * (about_s - start_s)) / (end_s - start_s), length_s);
  }

  /** Bring a span into view, if it is not. @param {Span} span */
  reveal(span) {
    const { start_s, end_s } = this.view;
    if (span.start_s >= start_s && span.end_s <= end_s) return;
    const length_s = Math.max(end_s - start_s, 1.2 * (span.end_s - span.start_s));
    this.setView((span.start_s + span.end_s - length_s) / 2, length_s);
  }

  /** @param {number} length_s */
  #allowed(length_s) {
    return Math.min(clamp(length_s, NARROWEST_S, WIDEST_S), this.duration_s);
  }

  /** @type {(margin_s: number) => Span} */
  #around = (margin_s) => ({
    start_s: Math.max(this.view.start_s - margin_s, 0),
    end_s: Math.min(this.view.end_s + margin_s, this.duration_s),
  });

  /** Whether the player has the sound that is in view. */
  #holdsView() {
    const { start_s, end_s } = this.#around(NEAR_S);
    return player.sound.start_s <= start_s && endOf(player.sound) >= end_s - 0.01;
  }

  /** The part of the sound around the view. */
  fetchPart() {
    const start_s = Math.floor(clamp((this.view.start_s + this.view.end_s - PART_S) / 2, 0, this.duration_s));
    const first_s = this.duration_s <= PART_S ? 0 : start_s;
    return fetchSound(this.id, { start_s: first_s, end_s: Math.min(first_s + PART_S, this.duration_s) });
  }

  /** Fetch what the view lacks. Until it comes, the last picture is stretched. */
  fetchMedia = oneAtATime(async () => {
    try {
      if (!this.isClosed) await this.soundInView();
      const length_s = this.view.end_s - this.view.start_s;
      const span = this.#around(Math.max(length_s / 2, 0.1));
      const old = this.picture;
      const covers = old && old.start_s <= this.view.start_s && old.end_s >= this.view.end_s;
      const isSharp = old && old.end_s - old.start_s < 1.3 * (span.end_s - span.start_s);
      if (this.isClosed || (covers && isSharp && old.top_hz === this.top_hz)) return;
      const width = (Math.max(this.screen.clientWidth, 700) * (span.end_s - span.start_s)) / length_s;
      this.picture = await fetchPicture(this.id, span, this.top_hz, width);
      this.changed();
    } catch (error) {
      complain(error);
    }
  });

  /** Resolves once the player has the sound that is in view, or could not get it. */
  soundInView() {
    if (this.#holdsView()) return Promise.resolve();
    this.#changing ??= this.#changePart()
      .catch(complain)
      .finally(() => {
        this.#changing = null;
      });
    return this.#changing;
  }

  async #changePart() {
    const sound = await this.fetchPart();
    if (this.isClosed) return;
    const { playing, time_s } = player;
    const isInside = time_s >= sound.start_s && time_s < endOf(sound);
    player.load(sound);
    if (playing && isInside) player.play(time_s);
    else player.seek(isInside ? time_s : this.view.start_s);
    this.changed();
  }
}
