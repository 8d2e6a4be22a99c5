// The buttons and menus of a player. Their style is in controls.css.
import { element } from "./dom.js";
import { endOf } from "./sound.js";

/** @import { Settings } from "./playback.js" */
/** @import { Player } from "./player.js" */

/** @typedef {[text: string, settings: Partial<Settings>][]} Choices */

/** @type {Choices} */
export const SPEEDS = [
  ["Full speed", { speed: 1 }],
  ["¾ speed", { speed: 0.75 }],
  ["½ speed", { speed: 0.5 }],
  ["¼ speed", { speed: 0.25 }],
];
/** @type {Choices} */
export const FILTERS = [
  ["No filter", { low_hz: 0, high_hz: Infinity }],
  ["Heart: under 200 Hz", { low_hz: 0, high_hz: 200 }],
  ["Lung: 100–1,000 Hz", { low_hz: 100, high_hz: 1000 }],
  ["High: over 200 Hz", { low_hz: 200, high_hz: Infinity }],
];
/** @type {Choices} */
export const GAINS = [0, 6, 12, 20, 30].map((gain_db) => [gain_db ? `+${gain_db} dB` : "No boost", { gain_db }]);

/**
 * @param {Player} player
 * @param {string} name
 * @param {Choices} choices
 */
function menu(player, name, choices) {
  const select = element("select", { ariaLabel: name, title: name }, ...choices.map(([text]) => new Option(text)));
  const show = () => {
    const current = new Map(Object.entries(player.settings));
    select.selectedIndex = choices.findIndex(([, settings]) =>
      Object.entries(settings).every(([key, value]) => current.get(key) === value),
    );
  };
  select.addEventListener("change", () => player.set(choices[select.selectedIndex][1]));
  player.addEventListener("change", show);
  show();
  return select;
}

/**
 * Play or pause, the clock, and how to listen: looped, slowed, filtered, louder. They follow `player.set`.
 * @param {Player} player
 * @param {() => number | undefined} [duration_s] The recording's length, where the player holds only a part of it.
 */
export function controls(player, duration_s) {
  const play = element("button", { type: "button", className: "player-play", onclick: () => player.toggle() });
  const clock = element("output", { className: "player-clock", ariaLive: "off" });
  const loop = element("button", { type: "button" }, "Loop");
  loop.addEventListener("click", () => player.set({ loop: !player.settings.loop }));
  const showState = () => {
    play.textContent = player.playing ? "Pause" : "Play";
    loop.ariaPressed = String(player.settings.loop);
  };
  const showTime = () => {
    const time = `${player.time_s.toFixed(1)} / ${(duration_s?.() ?? endOf(player.sound)).toFixed(1)} s`;
    clock.value = player.stalled ? "No sound output was found" : time;
  };
  player.addEventListener("change", showState);
  player.addEventListener("time", showTime);
  showState();
  showTime();
  const menus = [menu(player, "Speed", SPEEDS), menu(player, "Filter", FILTERS), menu(player, "Louder", GAINS)];
  return element("div", { className: "player" }, play, clock, loop, element("div", {}, ...menus));
}
