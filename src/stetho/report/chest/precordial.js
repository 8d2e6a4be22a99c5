// The vibration of the chest wall through one beat: a contour map, and the trace of one site.
import { colour, line, prepare, ticks, write } from "../web/canvas.js";
import { byId, element, pageData } from "../web/dom.js";
import { clamp } from "../web/sound.js";

/**
 * @typedef {object} Wall
 * @property {number[][][]} sites By row, column and frame, in thousandths of the largest value.
 * @property {number[][]} down The weights of the rows for each point between them.
 * @property {number[][]} across Likewise for the columns.
 * @property {number[]} corner The numbers of the first row and column.
 * @property {number[]} traced The row and column of the site whose trace is shown, from 0.
 * @property {number} start_ms
 * @property {number} step_ms
 * @property {number} frame
 * @property {string} zero What times count from.
 * @property {string} quantity
 */

/** @type {Wall} */
const data = pageData("wall-data");
const wall = byId("wall", HTMLCanvasElement);
const time = byId("time", HTMLInputElement);
const [rows, columns, count] = [data.sites.length, data.sites[0].length, data.sites[0][0].length];
/** Room for the axes, in pixels. */
const [LEFT, RIGHT, TOP, BOTTOM] = [52, 12, 12, 42];
/** Pixels of the map between two of the spline's points. */
const ZOOM = 8;
let timer = 0;

/** @type {(a: number[], b: number[]) => number} */
const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);
/** @param {number} frame */
const timeOf = (frame) => data.start_ms + frame * data.step_ms;

/** @param {number} value In thousandths of the largest. */
function shade(value) {
  const depth = Math.min(Math.round(Math.abs(value) / 100) / 10, 1);
  return (value > 0 ? [213, 94, 0] : [0, 114, 178]).map((full) => 246 + depth * (full - 246));
}

/** @param {number} frame */
function contours(frame) {
  const alongRows = data.across.map((weights) =>
    data.sites.map((row) =>
      dot(
        weights,
        row.map((site) => site[frame]),
      ),
    ),
  );
  const fine = data.down.map((weights) => alongRows.map((column) => dot(weights, column)));
  const image = new ImageData((data.across.length - 1) * ZOOM + 1, (data.down.length - 1) * ZOOM + 1);
  image.data.fill(255);
  for (let y = 0; y < image.height; y++) {
    const i = Math.min(Math.floor(y / ZOOM), fine.length - 2);
    const row = fine[i].map((value, j) => value + (y / ZOOM - i) * (fine[i + 1][j] - value));
    for (let x = 0; x < image.width; x++) {
      const j = Math.min(Math.floor(x / ZOOM), row.length - 2);
      image.data.set(shade(row[j] + (x / ZOOM - j) * (row[j + 1] - row[j])), 4 * (y * image.width + x));
    }
  }
  const picture = element("canvas", { width: image.width, height: image.height });
  picture.getContext("2d")?.putImageData(image, 0, 0);
  return picture;
}

/**
 * Clear a canvas and draw two axes. Each is its name, its values at its two ends (left or top first), and its ticks.
 * @param {HTMLCanvasElement} canvas
 * @param {[name: string, first: number, last: number, ticks: number[]][]} axes Across, and down.
 */
function drawAxes(canvas, ...[[xName, left, right, xTicks], [yName, top, bottom, yTicks]]) {
  const { pen, width, height } = prepare(canvas);
  const ink = colour("ink");
  /** @param {number} value */
  const x = (value) => LEFT + ((width - LEFT - RIGHT) * (value - left)) / (right - left);
  /** @param {number} value */
  const y = (value) => TOP + ((height - TOP - BOTTOM) * (value - top)) / (bottom - top);
  pen.font = "12px system-ui, sans-serif";
  line(pen, ink, 1, [x(left), y(top)], [x(left), y(bottom)], [x(right), y(bottom)]);
  for (const value of xTicks) write(pen, value, x(value), y(bottom) + 14, "center", ink);
  for (const value of yTicks) write(pen, value, LEFT - 8, y(value), "right", ink);
  write(pen, xName, x((left + right) / 2), height - 8, "center", ink);
  pen.save();
  pen.rotate(-Math.PI / 2);
  write(pen, yName, -y((top + bottom) / 2), 8, "center", ink);
  pen.restore();
  return { pen, x, y };
}

/** @param {number} frame */
function drawWall(frame) {
  const [top, left] = data.corner;
  const [bottom, right] = [top + rows - 1, left + columns - 1];
  const { pen, x, y } = drawAxes(
    wall,
    ["Column, towards the patient's left", left, right, ticks(left, right, Math.min(columns - 1, 12))],
    ["Row, from the top", top, bottom, ticks(top, bottom, Math.min(rows - 1, 12))],
  );
  pen.drawImage(contours(frame), x(left), y(top), x(right) - x(left), y(bottom) - y(top));
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      const size = row === data.traced[0] && column === data.traced[1] ? 5 : 1.5;
      pen.fillRect(x(left + column) - size, y(top + row) - size, 2 * size, 2 * size);
    }
  }
}

function draw() {
  const frame = time.valueAsNumber;
  const [row, column] = data.traced;
  const [first_ms, last_ms] = [timeOf(0), timeOf(count - 1)];
  drawWall(frame);
  const { pen, x, y } = drawAxes(
    byId("trace", HTMLCanvasElement),
    [`Time from ${data.zero} (ms)`, first_ms, last_ms, ticks(first_ms, last_ms, 6)],
    [`${data.quantity} (%)`, 100, -100, ticks(-100, 100, 4)],
  );
  line(pen, colour("ink"), 1.2, ...data.sites[row][column].map((value, i) => [x(timeOf(i)), y(value / 10)]));
  line(pen, "#d55e00", 2, [x(timeOf(frame)), y(100)], [x(timeOf(frame)), y(-100)]);
  const site = `row ${row + data.corner[0]}, column ${column + data.corner[1]}`;
  byId("now").textContent = `${timeOf(frame).toFixed(1)} ms from ${data.zero}. Trace: ${site}.`;
}

function advance() {
  time.valueAsNumber = (time.valueAsNumber + 1) % count;
  draw();
}

byId("play").addEventListener("click", () => {
  clearInterval(timer);
  timer = timer ? 0 : setInterval(advance, 40);
  byId("play").textContent = timer ? "Pause" : "Play";
});
wall.addEventListener("click", (event) => {
  const down = clamp((event.offsetY - TOP) / (wall.clientHeight - TOP - BOTTOM), 0, 1);
  const across = clamp((event.offsetX - LEFT) / (wall.clientWidth - LEFT - RIGHT), 0, 1);
  data.traced = [Math.round(down * (rows - 1)), Math.round(across * (columns - 1))];
  draw();
});
time.addEventListener("input", draw);
time.max = String(count - 1);
time.valueAsNumber = data.frame;
wall.style.aspectRatio = `${columns} / ${rows}`;
byId("scale").style.background =
  `linear-gradient(to right, ${[-1000, 0, 1000].map((value) => `rgb(${shade(value)})`)})`;
new ResizeObserver(draw).observe(wall);
draw();
