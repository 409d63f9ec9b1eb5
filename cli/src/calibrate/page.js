// @ts-check
"use strict";

/** @typedef {[number, number]} Point */

const stage = /** @type {SVGSVGElement} */ (document.querySelector("#stage"));
const rings = /** @type {SVGGElement[]} */ ([...document.querySelectorAll(".corner")]);
const room = /** @type {HTMLInputElement} */ (document.querySelector("#room"));
const save = /** @type {HTMLButtonElement} */ (document.querySelector("#save"));
const text = /** @type {HTMLTextAreaElement} */ (document.querySelector("#text"));

/** @type {{size: Point, lines: [Point, Point][], aspect: number}} */
const plan = JSON.parse(stage.dataset.plan ?? "");
/** @type {{width: number, height: number, corners: Point[]}} */
const calibration = JSON.parse(stage.dataset.calibration ?? "");
const corners = calibration.corners;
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
 * The pixel of a place on the court, by the homography that the corners give.
 * @param {Point} place
 * @returns {Point}
 */
function pixelOf(place) {
  const [a, b, c, d] = corners;
  const [skew, right, up] = [minus(minus(a, b), minus(d, c)), minus(b, c), minus(d, c)];
  const [g, h] = [cross(skew, up) / cross(right, up), cross(right, skew) / cross(right, up)];
  const [u, v] = [place[0] / plan.size[0] + 0.5, place[1] / plan.size[1] + 0.5];
  /** @type {(k: number) => number} */
  const along = (k) =>
    (a[k] + u * (b[k] * (1 + g) - a[k]) + v * (d[k] * (1 + h) - a[k])) / (1 + g * u + h * v);
  return [along(0), along(1)];
}

/** @returns {void} */
function draw() {
  const { width, height } = calibration;
  const spare = room.valueAsNumber;
  const [wide, tall] = [width * (1 + 2 * spare), height * (1 + 2 * spare)];
  const shape = (wide * plan.aspect) / tall;
  stage.setAttribute("viewBox", `${-spare * width} ${-spare * height} ${wide} ${tall}`);
  stage.style.cssText = `aspect-ratio: ${shape}; width: min(100%, ${70 * shape}vh)`;
  const box = stage.getBoundingClientRect();
  rings.forEach((ring, k) => {
    ring.setAttribute("transform", `translate(${corners[k]}) scale(${wide / box.width} ${tall / box.height})`);
  });
  const isSound = isConvex();
  const path = isSound
    ? plan.lines.map(([from, to]) => `M${pixelOf(from)}L${pixelOf(to)}`).join("")
    : `M${corners.join("L")}Z`;
  document.querySelector("#lines")?.setAttribute("d", path);
  const [[x, y], reach] = [corners[chosen], Math.max(width, height) / 50];
  const view = `${x - reach / plan.aspect} ${y - reach} ${(2 * reach) / plan.aspect} ${2 * reach}`;
  document.querySelector("#lens")?.setAttribute("viewBox", view);
  const fault = "The corners are crossed. Put them in turn around the court.";
  document.querySelector("#fault")?.replaceChildren(isSound ? "" : fault);
  save.disabled = !isSound;
  const fields = Object.entries(calibration).map(([name, value]) => `  "${name}": ${JSON.stringify(value)}`);
  text.value = `{\n${fields.join(",\n")}\n}\n`;
}

/**
 * @param {number} k
 * @param {Point} place
 * @returns {void}
 */
function move(k, [x, y]) {
  corners[k] = [Math.round(100 * x) / 100, Math.round(100 * y) / 100];
  draw();
}

/**
 * @param {PointerEvent} event
 * @returns {Point}
 */
function pointed(event) {
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(stage.getScreenCTM()?.inverse());
  return [x, y];
}

rings.forEach((ring, k) => {
  /** @type {Point} Where in the ring it was taken hold of, so that it does not jump. */
  let grip = [0, 0];
  ring.addEventListener("focus", () => {
    chosen = k;
    draw();
  });
  ring.addEventListener("pointerdown", (event) => {
    grip = minus(pointed(event), corners[k]);
    ring.setPointerCapture(event.pointerId);
    ring.focus({ preventScroll: true });
  });
  ring.addEventListener("pointermove", (event) => {
    if (ring.hasPointerCapture(event.pointerId)) move(k, minus(pointed(event), grip));
  });
  ring.addEventListener("keydown", (event) => {
    /** @type {Record<string, Point | undefined>} */
    const ways = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
    const [way, step] = [ways[event.key], event.shiftKey ? 10 : 0.5];
    if (!way) return;
    event.preventDefault();
    move(k, [corners[k][0] + step * way[0], corners[k][1] + step * way[1]]);
  });
});

document.querySelector("#turn")?.addEventListener("click", () => {
  corners.push(...corners.splice(0, 1));
  draw();
});

save.addEventListener("click", () => {
  const link = document.createElement("a");
  link.href = `data:application/json,${encodeURIComponent(text.value)}`;
  link.download = save.dataset.name ?? "court.json";
  link.click();
});

room.addEventListener("input", draw);
window.addEventListener("resize", draw);
// A corner that was found outside the picture must be within reach.
const beyond = corners.flatMap(([x, y]) => [x / calibration.width, y / calibration.height]);
room.valueAsNumber = 0.1 + Math.max(0, ...beyond.map((share) => Math.abs(share - 0.5) - 0.5));
draw();
