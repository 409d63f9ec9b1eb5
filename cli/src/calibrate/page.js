// @ts-check
"use strict";

/** @typedef {[number, number]} Point */

/** The least and the most focal length of a camera, in the frame's long sides. */
const FOCAL_RANGE = [0.35, 8];
/** How far from a camera's view a corner may lie, in long sides. `tbd track` allows 15 pixels of 1280. */
const MOST_MISS = 12 / 1280;

const stage = /** @type {SVGSVGElement} */ (document.querySelector("#stage"));
const lens = /** @type {SVGSVGElement} */ (document.querySelector("#lens"));
const rings = /** @type {SVGGElement[]} */ ([...document.querySelectorAll(".corner")]);
const room = /** @type {HTMLInputElement} */ (document.querySelector("#room"));
const save = /** @type {HTMLButtonElement} */ (document.querySelector("#save"));
const text = /** @type {HTMLTextAreaElement} */ (document.querySelector("#text"));

/** @type {{size: Point, lines: [Point, Point][], aspect: number, isPlaced: boolean}} */
const plan = JSON.parse(stage.dataset.plan ?? "");
/** @type {{width: number, height: number, corners: Point[]}} */
const calibration = JSON.parse(stage.dataset.calibration ?? "");
const { width, height, corners } = calibration;
const started = corners.map(String);
/** Work is kept for this page as it was written. */
const storageKey = `tbd ${location.pathname} ${stage.dataset.calibration}`;
let chosen = 0;

/** @type {(a: Point, b: Point) => Point} */
const minus = (a, b) => [a[0] - b[0], a[1] - b[1]];
/** @type {(a: Point, b: Point) => number} */
const cross = (a, b) => a[0] * b[1] - a[1] * b[0];

/** @returns {boolean} */
function isConvex() {
  const sides = corners.map((corner, k) => minus(corners[(k + 1) % 4], corner));
  const turns = sides.map((side, k) => cross(side, sides[(k + 1) % 4]));
  return turns.every((turn) => turn > 0) || turns.every((turn) => turn < 0);
}

/**
 * The columns of the homography from the court's shares, across and along, to these four pixels.
 * @param {Point[]} pixels
 * @returns {number[][]}
 */
function homography([a, b, c, d]) {
  const [skew, right, up] = [minus(minus(a, b), minus(d, c)), minus(b, c), minus(d, c)];
  const [g, h] = [cross(skew, up) / cross(right, up), cross(right, skew) / cross(right, up)];
  /** @type {(end: Point, depth: number) => number[]} */
  const column = (end, depth) => [end[0] * (1 + depth) - a[0], end[1] * (1 + depth) - a[1], depth];
  return [column(b, g), column(d, h), [...a, 1]];
}

/**
 * @param {Point} spot On the court, in metres.
 * @returns {Point}
 */
function pixelOf(spot) {
  const [across, along, origin] = homography(corners);
  const [u, v] = [spot[0] / plan.size[0] + 0.5, spot[1] / plan.size[1] + 0.5];
  const [x, y, depth] = origin.map((value, k) => value + u * across[k] + v * along[k]);
  return [x / depth, y / depth];
}

/** @type {(a: number[], b: number[]) => number} */
const dot = (a, b) => a.reduce((sum, value, k) => sum + value * b[k], 0);

/**
 * Two numbers that are 0 if a camera shows the court so: its axes must be at right angles, and of one scale.
 * @param {number[]} flat The corners' coordinates in a row, from the frame's middle.
 * @param {number} focal
 * @returns {number[]}
 */
function defect(flat, focal) {
  const columns = homography([0, 2, 4, 6].map((k) => [flat[k], flat[k + 1]]));
  const [a, b] = plan.size.map((metres, k) => columns[k].map((value, row) => (value * (row === 2 ? focal : 1)) / metres));
  return [2 * dot(a, b), dot(a, a) - dot(b, b)].map((value) => value / (dot(a, a) + dot(b, b)));
}

/**
 * Whether some camera shows the court nearly at these pixels. For each focal length, Gauss-Newton finds
 * the least move of the corners that leaves no defect.
 * @param {Point[]} pixels
 * @returns {boolean}
 */
function fitsCamera(pixels) {
  const [LENGTHS, STEPS, TINY] = [60, 6, 1e-6];
  const side = Math.max(width * plan.aspect, height);
  const given = pixels.flatMap(([x, y]) => [((x - (width - 1) / 2) * plan.aspect) / side, (y - (height - 1) / 2) / side]);
  /** @type {(focal: number) => boolean} */
  const fits = (focal) => {
    let flat = given;
    for (let step = 0; step < STEPS; step++) {
      const [here, from] = [defect(flat, focal), flat];
      const nudged = from.map((_, k) => defect(from.map((value, j) => value + (j === k ? TINY : 0)), focal));
      const [p, q] = here.map((value, row) => nudged.map((there) => (there[row] - value) / TINY));
      const [s, t] = [p, q].map((slope, row) => here[row] + dot(slope, given) - dot(slope, from));
      const size = dot(p, p) * dot(q, q) - dot(p, q) ** 2;
      const [a, b] = [(s * dot(q, q) - t * dot(p, q)) / size, (t * dot(p, p) - s * dot(p, q)) / size];
      flat = given.map((value, k) => value - a * p[k] - b * q[k]);
    }
    const isNear = [0, 2, 4, 6].every((k) => Math.hypot(flat[k] - given[k], flat[k + 1] - given[k + 1]) < MOST_MISS);
    return isNear && Math.hypot(...defect(flat, focal)) < 1e-3;
  };
  const [least, most] = FOCAL_RANGE;
  return Array.from({ length: LENGTHS + 1 }, (_, k) => least * (most / least) ** (k / LENGTHS)).some(fits);
}

/**
 * Why these corners would not serve, or nothing.
 * @returns {string}
 */
function findFault() {
  const untouched = corners.flatMap((corner, k) => (!plan.isPlaced && started.includes(String(corner)) ? [k + 1] : []));
  if (!isConvex()) return "The corners are crossed. Put them in turn around the court.";
  if (untouched.length > 0) return `Not on a corner yet: ring ${untouched.join(", ")}.`;
  if (fitsCamera(corners)) return "";
  return fitsCamera([...corners.slice(1), corners[0]])
    ? "The court lies sideways: 1 to 2 must be an end line. Press Turn."
    : "No camera shows a court of this size so. Check each ring, and the sport.";
}

/**
 * The share of the picture's size that must be shown around it, for every ring to be within reach.
 * @returns {number}
 */
function neededRoom() {
  return Math.max(0, ...corners.flatMap(([x, y]) => [x / width, y / height]).map((share) => Math.abs(share - 0.5) - 0.5));
}

/** @returns {void} */
function draw() {
  const spare = room.valueAsNumber;
  const [wide, tall] = [width * (1 + 2 * spare), height * (1 + 2 * spare)];
  const shape = (wide * plan.aspect) / tall;
  stage.setAttribute("viewBox", `${-spare * width} ${-spare * height} ${wide} ${tall}`);
  stage.style.cssText = `aspect-ratio: ${shape}; width: min(100%, var(--room) * ${shape})`;
  const box = stage.getBoundingClientRect();
  rings.forEach((ring, k) => {
    ring.setAttribute("transform", `translate(${corners[k]}) scale(${wide / box.width} ${tall / box.height})`);
    ring.classList.toggle("chosen", k === chosen);
  });
  const path = isConvex()
    ? plan.lines.map(([from, to]) => `M${pixelOf(from)}L${pixelOf(to)}`).join("")
    : `M${corners.join("L")}Z`;
  document.querySelector("#lines")?.setAttribute("d", path);
  const [[x, y], reach] = [corners[chosen], Math.max(width, height) / 50];
  lens.setAttribute("viewBox", `${x - reach / plan.aspect} ${y - reach} ${(2 * reach) / plan.aspect} ${2 * reach}`);
  const arms = [[-1, 0], [1, 0], [0, -1], [0, 1]].map(([right, down]) => [0.12, 0.6].map((share) => [x + right * share * reach, y + down * share * reach]));
  document.querySelector("#cross")?.setAttribute("d", arms.map(([from, to]) => `M${from}L${to}`).join(""));
  document.querySelector("#next")?.replaceChildren(`Ring ${chosen + 1}`);
  const fault = findFault();
  document.querySelector("#fault")?.replaceChildren(fault);
  save.disabled = fault !== "";
  const fields = Object.entries(calibration).map(([name, value]) => `  "${name}": ${JSON.stringify(value)}`);
  text.value = fault ? "" : `{\n${fields.join(",\n")}\n}\n`;
}

/**
 * Takes these corners, and keeps them over a reload if the browser allows that.
 * @param {Point[]} places
 * @returns {void}
 */
function place(places) {
  corners.splice(0, 4, ...places);
  try {
    localStorage.setItem(storageKey, JSON.stringify(corners));
  } catch {
    // The page works without it.
  }
  draw();
}

/**
 * As far as the stage reaches.
 * @param {number} k
 * @param {Point} to
 * @returns {void}
 */
function move(k, to) {
  const spare = room.valueAsNumber;
  const [x, y] = [width, height].map((side, axis) => Math.round(100 * Math.min(Math.max(to[axis], -spare * side), (1 + spare) * side)) / 100);
  place(corners.map((corner, other) => (other === k ? [x, y] : corner)));
}

/**
 * Moves the chosen corner with a pointer that is dragged over `element`, and so not under the finger's tip.
 * @param {SVGElement} element
 * @param {SVGSVGElement} view
 * @param {number} way 1 to drag the corner, and -1 to drag the picture under it.
 * @returns {void}
 */
function makeDraggable(element, view, way) {
  /** @type {Point[]} The pointer and the corner at the start. */
  let start = [];
  element.addEventListener("pointerdown", (event) => {
    start = [[event.clientX, event.clientY], corners[chosen]];
    element.setPointerCapture(event.pointerId);
  });
  element.addEventListener("pointermove", (event) => {
    const zoom = view.getScreenCTM();
    if (!zoom || !element.hasPointerCapture(event.pointerId)) return;
    const [[right, down], [x, y]] = [minus([event.clientX, event.clientY], start[0]), start[1]];
    if (right !== 0 || down !== 0) move(chosen, [x + (way * right) / zoom.a, y + (way * down) / zoom.d]);
  });
}

/**
 * @param {string} key An arrow's.
 * @param {number} step In pixels.
 * @returns {boolean} Whether it was an arrow.
 */
function nudge(key, step) {
  /** @type {Record<string, Point | undefined>} */
  const ways = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
  const [way, [x, y]] = [ways[key], corners[chosen]];
  if (way) move(chosen, [x + step * way[0], y + step * way[1]]);
  return way !== undefined;
}

/** @type {(k: number) => void} */
function choose(k) {
  chosen = k;
  draw();
}

rings.forEach((ring, k) => {
  ring.addEventListener("focus", () => choose(k));
  ring.addEventListener("pointerdown", () => {
    choose(k);
    ring.focus({ preventScroll: true });
  });
  ring.addEventListener("keydown", (event) => nudge(event.key, event.shiftKey ? 10 : 0.5) && event.preventDefault());
  makeDraggable(ring, stage, 1);
});
makeDraggable(lens, lens, -1);
for (const arrow of /** @type {NodeListOf<HTMLButtonElement>} */ (document.querySelectorAll("#arrows [value]"))) {
  arrow.addEventListener("click", () => nudge(arrow.value, 0.5));
}
document.querySelector("#next")?.addEventListener("click", () => choose((chosen + 1) % 4));
document.querySelector("#turn")?.addEventListener("click", () => place([...corners.slice(1), corners[0]]));
document.querySelector("#reset")?.addEventListener("click", () => {
  place(JSON.parse(stage.dataset.calibration ?? "").corners);
  makeRoom();
});

save.addEventListener("click", () => {
  const link = document.createElement("a");
  link.href = `data:application/json,${encodeURIComponent(text.value)}`;
  link.download = save.dataset.name ?? "court.json";
  link.click();
});

/** @returns {void} */
function makeRoom() {
  const least = neededRoom() + Number(room.step);
  room.max = String(Math.max(Number(room.max), least + 1));
  room.valueAsNumber = Math.max(room.valueAsNumber, least);
  draw();
}

room.addEventListener("input", makeRoom);
window.addEventListener("resize", draw);
try {
  corners.splice(0, 4, ...(JSON.parse(localStorage.getItem(storageKey) ?? "null") ?? corners));
} catch {
  // Then it starts as it was written.
}
makeRoom();
