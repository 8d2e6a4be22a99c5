// The player of every page. It draws nothing: a page listens to its events.
import { AS_RECORDED, blocks, FADE_S, restAfter, withContext } from "./playback.js";
import { clamp, endOf } from "./sound.js";

/** @import { Settings, Span } from "./playback.js" */
/** @import { Sound } from "./sound.js" */

/** Sent to the document by whichever player starts, so that all others stop. */
const STARTING = "stetho-player-starting";
/** Sound is queued this far ahead, so that a busy page does not make it stutter. */
const AHEAD_S = 1;
const LEAD_IN_S = 0.03;
/** An output that has not opened after this long is taken to be missing. */
const PATIENCE_MS = 3000;

/** @type {AudioContext | undefined} */
let sharedContext;

/** One run of sound to the loudspeaker, from its start until it ends or is stopped. */
class Voice {
  /** @type {Set<AudioBufferSourceNode>} */
  #queued = new Set();
  #sent = 0;
  #first = 0;
  #asked_ms = performance.now();

  /**
   * @param {AudioContext} context
   * @param {ReturnType<typeof blocks>} source
   * @param {() => void} onEnd
   */
  constructor(context, source, onEnd) {
    this.context = context;
    this.source = source;
    this.onEnd = onEnd;
    this.volume = new GainNode(context);
    this.volume.connect(context.destination);
    this.#fill();
  }

  get stalled() {
    return this.context.state !== "running" && performance.now() - this.#asked_ms > PATIENCE_MS;
  }

  /** How much has been heard. */
  get elapsed_s() {
    const { currentTime, outputLatency, sampleRate } = this.context;
    return clamp(currentTime - (outputLatency || 0) - this.#first / sampleRate, 0, this.#sent / sampleRate);
  }

  #fill() {
    const { context } = this;
    const { sampleRate } = context;
    while (!this.#queued.size || (this.#first + this.#sent) / sampleRate < context.currentTime + AHEAD_S) {
      const block = this.source.next().value;
      if (!block) break;
      const buffer = new AudioBuffer({ length: block.length, sampleRate });
      buffer.copyToChannel(block, 0);
      const node = new AudioBufferSourceNode(context, { buffer });
      node.connect(this.volume);
      node.onended = () => {
        this.#queued.delete(node);
        this.#fill();
      };
      // A block that is late, as the first always is, moves the rest along, so that nothing is skipped.
      this.#first = Math.max(this.#first, Math.ceil((context.currentTime + LEAD_IN_S) * sampleRate) - this.#sent);
      node.start((this.#first + this.#sent) / sampleRate);
      this.#sent += block.length;
      this.#queued.add(node);
    }
    if (!this.#queued.size) this.onEnd();
  }

  stop() {
    const now = this.context.currentTime;
    this.volume.gain.setTargetAtTime(0, now, FADE_S / 3);
    for (const node of this.#queued) {
      node.onended = null;
      node.stop(now + 3 * FADE_S);
    }
    setTimeout(() => this.volume.disconnect(), 500);
  }
}

/**
 * Plays a sound, a span of it or one mark. Only one player of a page sounds at a time.
 *
 * Events: "change" when it starts, stops or gets other settings; "time" whenever `time_s` has moved, which is at
 * each frame while it plays.
 */
export class Player extends EventTarget {
  /** @type {Readonly<Settings>} Change them with `set`. */
  settings = AS_RECORDED;
  /** @type {{voice: Voice, span: Span, from_s: number} | null} */
  #now = null;
  #cursor_s = 0;
  #frame = 0;
  #yield = () => this.pause();

  /** @param {Sound} sound */
  constructor(sound = { samples: new Float32Array(), rate_hz: 8000, start_s: 0 }) {
    super();
    this.sound = sound;
    this.#cursor_s = sound.start_s;
  }

  get playing() {
    return this.#now !== null;
  }

  /** Whether it should be playing, but the browser gives it no output. */
  get stalled() {
    return this.#now?.voice.stalled ?? false;
  }

  /** The span that is being played, if any. */
  get span() {
    return this.#now?.span ?? null;
  }

  /** The cursor, in seconds of the recording. */
  get time_s() {
    if (!this.#now) return this.#cursor_s;
    const { voice, span, from_s } = this.#now;
    const length_s = span.end_s - span.start_s;
    const into_s = from_s - span.start_s + voice.elapsed_s * this.settings.speed;
    return span.start_s + Math.min(this.settings.loop ? into_s % (length_s + restAfter(span)) : into_s, length_s);
  }

  /**
   * Stop, and take another sound. The settings stay.
   * @param {Sound} sound
   */
  load(sound) {
    this.pause();
    this.sound = sound;
    this.seek(sound.start_s);
  }

  /**
   * Change some settings, also while it plays.
   * @param {Partial<Settings>} changes
   */
  set(changes) {
    const { span, time_s } = this;
    this.settings = { ...this.settings, ...changes };
    if (span) this.#start(span, time_s);
    else this.#tell();
  }

  /** Play all of the sound, from the cursor or from `from_s`. */
  play(from_s = this.time_s) {
    this.#start({ start_s: this.sound.start_s, end_s: endOf(this.sound) }, from_s);
  }

  /**
   * Play a span and no more. The cursor then returns to its start.
   * @param {number} start_s
   * @param {number} end_s
   */
  playSpan(start_s, end_s) {
    const span = { start_s: Math.max(start_s, this.sound.start_s), end_s: Math.min(end_s, endOf(this.sound)) };
    this.#start(span, span.start_s);
  }

  /**
   * Play a mark, however short, with a little of the sound around it.
   * @param {number} start_s
   */
  playMark(start_s, end_s = start_s) {
    const span = withContext(start_s, end_s);
    this.playSpan(span.start_s, span.end_s);
  }

  pause() {
    if (this.#now) this.#stop(this.time_s);
  }

  toggle() {
    if (this.playing) this.pause();
    else this.play();
  }

  /**
   * Move the cursor. If it was playing, it plays on from there.
   * @param {number} time_s
   */
  seek(time_s) {
    this.#cursor_s = clamp(time_s, this.sound.start_s, endOf(this.sound));
    if (this.playing) this.play(this.#cursor_s);
    else this.dispatchEvent(new Event("time"));
  }

  /**
   * @param {Span} span
   * @param {number} wanted_s Where to begin. From the span's end, or from outside it, it begins again.
   */
  #start(span, wanted_s) {
    if (!(span.end_s > span.start_s)) return this.pause();
    const from_s = wanted_s >= span.start_s && wanted_s < span.end_s - FADE_S ? wanted_s : span.start_s;
    this.#now?.voice.stop();
    document.removeEventListener(STARTING, this.#yield);
    document.dispatchEvent(new Event(STARTING));
    document.addEventListener(STARTING, this.#yield);
    // Browsers let sound begin only after a click or a key, so the context is made no sooner than it is needed.
    sharedContext ??= new AudioContext();
    sharedContext.resume();
    const source = blocks(this.sound, span, this.settings, sharedContext.sampleRate, from_s);
    this.#now = { voice: new Voice(sharedContext, source, () => this.#stop(span.start_s)), span, from_s };
    this.#tell();
  }

  /** @param {number} cursor_s */
  #stop(cursor_s) {
    document.removeEventListener(STARTING, this.#yield);
    this.#now?.voice.stop();
    this.#now = null;
    this.#cursor_s = cursor_s;
    this.#tell();
  }

  #tell() {
    this.dispatchEvent(new Event("change"));
    this.#follow();
  }

  #follow() {
    cancelAnimationFrame(this.#frame);
    if (this.playing) this.#frame = requestAnimationFrame(() => this.#follow());
    this.dispatchEvent(new Event("time"));
  }
}
