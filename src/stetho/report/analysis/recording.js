// The player, its timeline and the time-expanded crackle. Times are seconds in the recording; the embedded sound
// begins at data.start_s. The waveforms are drawn from that sound's own 16-bit samples.
(() => {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("analysis-data").textContent);
  const audio = byId("sound"), timeline = byId("timeline"), pan = byId("pan"), marks = byId("marks");
  const style = getComputedStyle(document.documentElement);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const PHASE_COLOURS = { inspiration: "#9fd0ee", expiration: "#f6d98c", unknown: "#d5dbe1" };
  const LEFT = 50, AXIS = 22, LANE = 22, TRACE = data.trace ? 44 : 0, SHORTEST_VIEW_S = 0.2;

  const bytes = Uint8Array.from(atob(audio.src.split(",")[1]), (letter) => letter.charCodeAt(0));
  const samples = new Int16Array(bytes.buffer, bytes.length - 2 * data.count);
  const length_s = data.count / data.rate_hz;
  const picture = new Image();
  const view = { start_s: data.start_s, length_s };
  let chosen = -1, stopAt_s = Infinity;

  const now_s = () => data.start_s + audio.currentTime;
  const share = (time_s) => (time_s - view.start_s) / view.length_s;

  function prepare(canvas) {
    const width = canvas.clientWidth, height = canvas.clientHeight, scale = window.devicePixelRatio || 1;
    canvas.width = Math.round(width * scale);
    canvas.height = Math.round(height * scale);
    const pen = canvas.getContext("2d");
    pen.scale(scale, scale);
    pen.font = "11px system-ui, sans-serif";
    pen.textBaseline = "middle";
    return { pen, width, height };
  }

  function line(pen, points, ink, width = 1) {
    pen.beginPath();
    for (const [x, y] of points) pen.lineTo(x, y);
    pen.strokeStyle = ink;
    pen.lineWidth = width;
    pen.stroke();
  }

  function write(pen, text, x, y, align, ink = colour("muted")) {
    pen.textAlign = align;
    pen.fillStyle = ink;
    pen.fillText(text, x, y);
  }

  function ticks(low, high, most) {
    const decade = 10 ** Math.floor(Math.log10((high - low) / most));
    const step = decade * [1, 2, 5, 10].find((factor) => (high - low) / (decade * factor) <= most);
    const first = Math.ceil(low / step - 1e-9), last = Math.floor(high / step + 1e-9);
    return Array.from({ length: last - first + 1 }, (_, i) => +((first + i) * step).toFixed(6));
  }

  function drawSpans(pen, x, spans, top, fill) {
    for (const span of spans) {
      const left = Math.max(x(span.start_s), LEFT), width = x(Math.min(span.end_s, view.start_s + view.length_s)) - left;
      if (width <= 0) continue;
      pen.fillStyle = fill(span);
      pen.fillRect(left, top + 2, Math.max(width - 1, 1), LANE - 4);
      const text = span.texts.find((text) => pen.measureText(text).width < width - 4);
      if (text) write(pen, text, left + width / 2, top + LANE / 2, "center", colour("ink"));
    }
  }

  function drawWave(pen, columns, top, height) {
    const first = (view.start_s - data.start_s) * data.rate_hz, step = (view.length_s * data.rate_hz) / columns;
    const ranges = Array.from({ length: columns }, (_, column) => {
      let low = Infinity, high = -Infinity;
      const from = clamp(Math.floor(first + column * step), 0, data.count - 1);
      for (let i = from; i <= Math.min(from + Math.ceil(step), data.count - 1); i++) {
        low = Math.min(low, samples[i]);
        high = Math.max(high, samples[i]);
      }
      return [low, high];
    });
    // One knock must not flatten the breaths, so the tallest hundredth of the columns may be cut off.
    const peaks = ranges.map(([low, high]) => Math.max(-low, high, 1)).sort((a, b) => a - b);
    const peak = Math.min(peaks.at(-1), 1.5 * peaks[Math.floor(0.99 * (columns - 1))]);
    const y = (value) => top + (height / 2) * (1 - clamp(value / peak, -1, 1));
    pen.fillStyle = "#33424f";
    ranges.forEach(([low, high], column) => pen.fillRect(LEFT + column, y(high), 1, Math.max(y(low) - y(high), 1)));
  }

  function drawTrace(pen, x) {
    const y = (probability) => 3 * LANE + TRACE - 2 - (TRACE - 6) * probability;
    for (const level of [0, 1]) line(pen, [[LEFT, y(level)], [x(view.start_s + view.length_s), y(level)]], "#e3e7eb");
    for (const [sound, ink] of [["wheeze", "tone"], ["crackle", "trace"]]) {
      line(pen, data.trace.times_s.map((time_s, i) => [x(time_s), y(data.trace[sound][i])]), colour(ink), 1.5);
    }
  }

  function drawTimeline() {
    const { pen, width, height } = prepare(timeline.querySelector("canvas"));
    const columns = Math.max(width - LEFT, 1), waveTop = 3 * LANE + TRACE, bottom = height - AXIS;
    const mapTop = waveTop + Math.round(0.36 * (bottom - waveTop));
    const x = (time_s) => LEFT + columns * share(time_s);
    const y = (hz) => bottom - ((bottom - mapTop) * hz) / data.top_hz;
    data.lanes.forEach((name, lane) => write(pen, name, 0, (lane + 0.5) * LANE, "left"));
    if (data.trace) write(pen, "Prob.", 0, 3 * LANE + TRACE / 2, "left");
    for (const hz of ticks(0, 0.95 * data.top_hz, 5)) write(pen, hz ? hz : "0 Hz", LEFT - 5, y(hz) - (hz ? 0 : 5), "right");
    for (const time_s of ticks(view.start_s, view.start_s + view.length_s, Math.max(columns / 70, 5))) {
      line(pen, [[x(time_s), bottom], [x(time_s), bottom + 4]], colour("muted"));
      write(pen, `${time_s} s`, x(time_s), bottom + 13, x(time_s) > width - 25 ? "right" : "center");
    }
    pen.beginPath();
    pen.rect(LEFT, 0, columns, bottom);
    pen.clip();
    if (picture.naturalWidth) pen.drawImage(picture, x(data.start_s), mapTop, (length_s * columns) / view.length_s, bottom - mapTop);
    drawSpans(pen, x, data.phases, 0, (phase) => PHASE_COLOURS[phase.kind]);
    drawSpans(pen, x, data.spans, LANE, () => "#e6c3d8");
    drawSpans(pen, x, data.wheezes, 2 * LANE, () => "#a3e0cd");
    for (const time_s of data.clicks_s) line(pen, [[x(time_s), 1.5 * LANE], [x(time_s), 2 * LANE - 4]], "#c3cbd3");
    if (data.trace) drawTrace(pen, x);
    for (const start_s of data.breath_starts_s) line(pen, [[x(start_s), 0], [x(start_s), mapTop]], "#aab4be");
    if (chosen >= 0) line(pen, [[x(data.crackles[chosen].time_s), 2 * LANE], [x(data.crackles[chosen].time_s), mapTop]], "#fcd34d", 5);
    drawWave(pen, columns, waveTop + 2, mapTop - waveTop - 6);
    if (byId("ridges")?.checked) {
      for (const wheeze of data.wheezes) line(pen, wheeze.ridge.map(([time_s, hz]) => [x(time_s), y(hz)]), "#3dfcc0", 1.5);
    }
    [...marks.children].forEach((mark, index) => {
      const place = share(data.crackles[index].time_s);
      mark.hidden = place < 0 || place > 1;
      mark.style.left = `${100 * place}%`;
    });
    const reachable = chosen >= 0 && !marks.children[chosen].hidden ? marks.children[chosen] : marks.querySelector(":not([hidden])");
    for (const mark of marks.children) mark.tabIndex = mark === reachable ? 0 : -1;
  }

  function show(start_s, span_s = view.length_s) {
    view.length_s = clamp(span_s, Math.min(SHORTEST_VIEW_S, length_s), length_s);
    view.start_s = clamp(start_s, data.start_s, data.start_s + length_s - view.length_s);
    const spare_s = length_s - view.length_s;
    pan.hidden = byId("zoom-out").disabled = spare_s < 1e-6;
    byId("zoom-in").disabled = view.length_s <= SHORTEST_VIEW_S;
    pan.value = pan.hidden ? 0 : (view.start_s - data.start_s) / spare_s;
    drawTimeline();
    placeCursor();
  }

  function reveal(time_s) {
    if (share(time_s) < 0 || share(time_s) > 1) show(time_s - 0.1 * view.length_s);
  }

  function zoom(factor) {
    const inView = share(now_s()) > 0 && share(now_s()) <= 1;
    const centre_s = inView ? now_s() : view.start_s + view.length_s / 2;
    const span_s = Math.max(factor * view.length_s, SHORTEST_VIEW_S);
    show(centre_s - span_s / 2, span_s);
  }

  function placeCursor() {
    byId("cursor").style.left = `${100 * share(now_s())}%`;
    byId("clock").textContent = `${now_s().toFixed(1)} / ${(data.start_s + length_s).toFixed(1)} s`;
  }

  function seek(time_s) {
    stopAt_s = Infinity;
    audio.currentTime = clamp(time_s - data.start_s, 0, length_s);
    placeCursor();
  }

  function play() {
    audio.play().catch((error) => {
      if (error.name !== "AbortError") byId("clock").textContent = "This browser could not play the sound.";
    });
  }

  function playSpan(start_s, end_s) {
    seek(start_s);
    stopAt_s = end_s;
    play();
  }

  function toggle() {
    stopAt_s = Infinity;
    if (audio.paused) play();
    else audio.pause();
  }

  function follow() {
    if (now_s() >= stopAt_s) audio.pause();
    if (!audio.paused) {
      reveal(now_s());
      requestAnimationFrame(follow);
    }
    placeCursor();
  }

  // Between its samples the sound is read by windowed-sinc interpolation, as it was when it was measured.
  function valueAt(time_s) {
    const position = (time_s - data.start_s) * data.rate_hz, reach = 8;
    const sinc = (lag) => (lag === 0 ? 1 : Math.sin(Math.PI * lag) / (Math.PI * lag));
    let sum = 0;
    for (let i = Math.ceil(position - reach); i <= position + reach; i++) {
      sum += samples[clamp(i, 0, data.count - 1)] * sinc(position - i) * sinc((position - i) / reach);
    }
    return sum;
  }

  // Rumble is taken out where it would hide the crackle, with a windowed sinc close to the filter of the measurement.
  function withoutRumble(values, times_s) {
    const reach = Math.round(0.025 * data.rate_hz), turn = (2 * Math.PI * data.high_pass.hz) / data.rate_hz;
    const taps = Array.from({ length: 2 * reach + 1 }, (_, i) => i - reach).map((lag) =>
      (lag ? Math.sin(turn * lag) / lag : turn) * (1 + Math.cos((Math.PI * lag) / reach)));
    const total = taps.reduce((sum, tap) => sum + tap);
    const low = (at) => taps.reduce((sum, tap, i) => sum + tap * samples[clamp(at + i - reach, 0, data.count - 1)], 0) / total;
    const rumble = times_s.map((time_s) => {
      const position = (time_s - data.start_s) * data.rate_hz, at = Math.floor(position);
      return low(at) + (position - at) * (low(at + 1) - low(at));
    });
    const rest = values.map((value, i) => value - rumble[i]), peak = (row) => Math.max(...row.map(Math.abs));
    return peak(rumble) > data.high_pass.share * peak(rest) ? rest : values;
  }

  function drawCrackle() {
    const crackle = data.crackles[chosen], { pen, width, height } = prepare(byId("expanded"));
    const last_ms = Math.max(20, 1.5 * (crackle.two_cycle_ms ?? 0)), first_ms = -0.4 * last_ms;
    const top = 2 * LANE + 6, bottom = height - 40;
    const x = (ms) => 10 + ((width - 20) * (ms - first_ms)) / (last_ms - first_ms);
    const times_ms = Array.from({ length: 600 }, (_, i) => first_ms + ((last_ms - first_ms) * i) / 599);
    const times_s = times_ms.map((ms) => crackle.time_s + ms / 1000), values = withoutRumble(times_s.map(valueAt), times_s);
    const peak = Math.max(...values.map(Math.abs), 1), y = (value) => top + ((bottom - top) / 2) * (1 - value / (1.05 * peak));
    pen.font = "13px system-ui, sans-serif";
    [["2CD", crackle.two_cycle_ms, 0.5 * LANE, "#009e7318"], ["IDW", crackle.idw_ms, 1.5 * LANE, "#e69f0040"]].forEach(([name, ms, level, wash]) => {
      if (ms === null) return;
      pen.fillStyle = wash;
      pen.fillRect(x(0), level, x(ms) - x(0), bottom - level);
      line(pen, [[x(0), level], [x(ms), level], [x(ms), bottom]], colour("muted"));
      write(pen, `${name} ${ms.toFixed(name === "IDW" ? 2 : 1)} ms`, x(0) - 5, level, "right", colour("ink"));
    });
    line(pen, [[x(0), LANE / 2], [x(0), bottom]], colour("muted"));
    line(pen, [[x(first_ms), y(0)], [x(last_ms), y(0)]], "#aab4be");
    line(pen, times_ms.map((ms, i) => [x(ms), y(values[i])]), colour(crackle.kind), 2);
    line(pen, [[x(first_ms), bottom], [x(last_ms), bottom]], colour("ink"));
    for (const ms of ticks(first_ms, last_ms, 6)) write(pen, ms, x(ms), bottom + 12, "center", colour("ink"));
    write(pen, "Time from the onset (ms)", width / 2, bottom + 30, "center", colour("ink"));
  }

  function choose(index, { move = true } = {}) {
    marks.children[chosen]?.setAttribute("aria-pressed", "false");
    chosen = clamp(index, 0, data.crackles.length - 1);
    const crackle = data.crackles[chosen], dot = document.querySelector(`#plane [data-index="${chosen}"]`);
    marks.children[chosen].setAttribute("aria-pressed", "true");
    byId("crackle-count").textContent = `${chosen + 1} of ${data.crackles.length}`;
    byId("crackle-text").textContent = crackle.text;
    byId("ring").style.display = dot ? "" : "none";
    for (const name of dot ? ["cx", "cy"] : []) byId("ring").setAttribute(name, dot.getAttribute(name));
    if (move && audio.paused) seek(crackle.time_s);
    reveal(crackle.time_s);
    drawTimeline();
    drawCrackle();
  }

  function timeOf(event) {
    const box = timeline.getBoundingClientRect();
    return view.start_s + (view.length_s * (event.clientX - box.left - LEFT)) / (box.width - LEFT);
  }

  function pick(index) {
    choose(index);
    marks.children[chosen].focus({ preventScroll: true });
    byId("expanded").scrollIntoView({ block: "nearest" });
  }

  data.crackles.forEach((crackle) => {
    const mark = Object.assign(document.createElement("button"), { type: "button", className: crackle.kind, title: crackle.text });
    mark.setAttribute("aria-label", crackle.text);
    mark.setAttribute("aria-pressed", "false");
    marks.append(mark);
  });
  // Marks may lie over each other, and a finger is wider than one: a click goes to the nearest crackle.
  timeline.addEventListener("click", (event) => {
    const index = [...marks.children].indexOf(event.target);
    if (index >= 0 && !event.detail) return pick(index);
    const time_s = timeOf(event), distances_s = data.crackles.map((crackle) => Math.abs(crackle.time_s - time_s));
    const nearest = distances_s.reduce((best, distance_s, i) => (distance_s < distances_s[best] ? i : best), Math.max(index, 0));
    const below = event.clientY - timeline.getBoundingClientRect().top;
    const reach_s = ((below > LANE && below < 2 * LANE ? 20 : 4) * view.length_s) / timeline.clientWidth;
    if (distances_s[nearest] < reach_s) pick(nearest);
    else seek(time_s);
  });
  timeline.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
    const index = [...marks.children].indexOf(event.target);
    if (step && index >= 0) pick(index + step);
    else if (step) {
      seek(now_s() + (step * view.length_s) / 20);
      reveal(now_s());
    } else if (event.key === " " && index < 0) toggle();
    else return;
    event.preventDefault();
  });
  byId("play").addEventListener("click", toggle);
  byId("zoom-in").addEventListener("click", () => zoom(0.5));
  byId("zoom-out").addEventListener("click", () => zoom(2));
  byId("ridges")?.addEventListener("change", drawTimeline);
  pan.addEventListener("input", () => show(data.start_s + pan.value * (length_s - view.length_s)));
  audio.addEventListener("play", () => { byId("play").textContent = "Pause"; follow(); });
  audio.addEventListener("pause", () => { byId("play").textContent = "Play"; });
  for (const button of document.querySelectorAll("[data-listen]")) {
    button.addEventListener("click", () => playSpan(...JSON.parse(button.dataset.listen)));
  }
  if (data.crackles.length) {
    byId("earlier").addEventListener("click", () => choose(chosen - 1));
    byId("later").addEventListener("click", () => choose(chosen + 1));
    byId("listen").addEventListener("click", () => playSpan(data.crackles[chosen].time_s - 0.25, data.crackles[chosen].time_s + 0.25));
    byId("plane").addEventListener("click", (event) => event.target.dataset.index && choose(+event.target.dataset.index));
    choose(data.first_crackle, { move: false });
  }
  picture.onload = drawTimeline;
  picture.src = data.spectrogram;
  new ResizeObserver(() => {
    drawTimeline();
    if (chosen >= 0) drawCrackle();
  }).observe(timeline);
  show(data.start_s);
})();
