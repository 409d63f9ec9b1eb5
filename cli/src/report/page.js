// @ts-check
// Plays the moment of a row, a figure or a dot, and draws its trail. trail.rs describes the rows' data.

/** Seconds of video before and after a moment, and for which a trail outlasts its end. */
const [BEFORE, AFTER, HOLD] = [0.5, 0.4, 1];
/** A finger that is so many pixels from a dot has chosen it. */
const DOT_REACH = 24;

const player = /** @type {HTMLElement} */ (document.querySelector("#player"));
const display = /** @type {HTMLElement} */ (document.querySelector("#screen"));
const video = /** @type {HTMLVideoElement} */ (document.querySelector("video"));
const trails = /** @type {SVGSVGElement} */ (document.querySelector("#trails"));
const missing = /** @type {HTMLElement} */ (document.querySelector("#missing"));
const entries = /** @type {HTMLElement[]} */ ([...document.querySelectorAll("tr[id]:not(.group)")]);
/** The records' seconds at the video's start. */
const lead = Number(player.dataset.lead);

/** @type {HTMLElement | undefined} */
let chosen;
/** @type {{start: number, end: number} | undefined} In the video's seconds. */
let stretch;

/** @type {(text: string | undefined) => number[][]} */
const lists = (text) => (text ? text.split(" ").map((list) => list.split(",").map(Number)) : []);
/** @type {(row: HTMLElement) => number[]} */
const spanOf = (row) => lists(row.dataset.span).map(([seconds]) => seconds - lead);
const spans = entries.map(spanOf);

/** @type {(row: HTMLElement) => HTMLElement[]} */
const partsOf = (row) => (row.matches(".group") ? entries.filter((entry) => entry.parentNode === row.parentNode) : [row]);

/**
 * The numbers at `time` of lists that each begin with their time.
 * @param {number[][]} keys
 * @param {number} time
 * @returns {number[]}
 */
function between(keys, time) {
  const next = keys.findIndex(([at]) => at > time);
  if (next < 1) return keys[next < 0 ? keys.length - 1 : 0].slice(1);
  const [from, to] = [keys[next - 1], keys[next]];
  return from.map((value, k) => value + ((to[k] - value) * (time - from[0])) / (to[0] - from[0])).slice(1);
}

/**
 * @param {string} name
 * @param {Record<string, string | number>} attributes
 * @returns {Element}
 */
function shape(name, attributes) {
  const element = document.createElementNS(trails.namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, String(value));
  return element;
}

/**
 * A row's trail up to so many milliseconds after its start.
 * @param {HTMLElement} row
 * @param {number} time
 * @param {string | undefined} matrix
 * @returns {Element}
 */
function trailOf(row, time, matrix) {
  const trail = shape("g", { class: row.classList[0], transform: `matrix(${matrix || "1,0,0,1,0,0"})` });
  for (const part of (row.dataset.trail ?? "").split(";").map(lists)) {
    const flown = part.filter(([at]) => at <= time).map((point) => point.slice(1));
    if (flown.length > 0) trail.append(shape("polyline", { points: [...flown, between(part, time)].join(" ") }));
  }
  for (const [at, cx, cy] of lists(row.dataset.marks)) {
    if (at <= time) trail.append(shape("circle", { cx, cy }));
  }
  return trail;
}

/**
 * Whole trails over the still. Those of another view are drawn without it.
 * @param {HTMLElement[]} rows
 * @returns {void}
 */
function drawOnStill(rows) {
  const inView = rows.filter((row) => row.dataset.still !== "");
  display.className = inView.length === 0 && rows.length > 0 ? "apart" : "";
  trails.replaceChildren(...(inView.length > 0 ? inView : rows).map((row) => trailOf(row, Infinity, row.dataset.still)));
}

/** @returns {void} */
function drawOnVideo() {
  const now = video.currentTime;
  if (stretch && (now < stretch.start - BEFORE || now > stretch.end + HOLD)) stretch = undefined;
  if (stretch && now >= stretch.end && !video.paused) video.pause();
  const own = stretch && chosen ? new Set(partsOf(chosen)) : undefined;
  const shown = entries.flatMap((row, k) => {
    const [[start, end], time] = [spans[k], 1000 * (now - spans[k][0])];
    if (now < start || now > end + HOLD || (own && !own.has(row))) return [];
    const poses = [[0, 1, 0, 0, 1, 0, 0], ...lists(row.dataset.poses)];
    return [trailOf(row, time, between(poses, time).join())];
  });
  display.className = "playing";
  trails.replaceChildren(...shown);
}

/** @returns {void} */
function follow() {
  if (video.paused) return;
  drawOnVideo();
  requestAnimationFrame(follow);
}

/** @returns {void} */
function caption() {
  if (!chosen) return;
  const [number, , ...figures] = [...chosen.children].map((cell) => cell.textContent);
  const kind = chosen.id.replace(/-.*/, "").replace(/./, (letter) => letter.toUpperCase());
  document.querySelector("#caption")?.replaceChildren([`${kind} ${number}`, ...figures.filter(Boolean)].join(" · "));
}

/**
 * @param {HTMLElement | null | undefined} row
 * @returns {void}
 */
function choose(row) {
  if (!row?.dataset.span) return;
  chosen = row;
  document.querySelectorAll(".chosen").forEach((element) => element.classList.remove("chosen"));
  document.querySelectorAll("tbody.open:has(.group)").forEach((group) => group.classList.remove("open"));
  row.parentElement?.classList.add("open");
  const dots = partsOf(row).flatMap(({ id }) => [...document.querySelectorAll(`#map [href="#${id}"]`)]);
  [row, ...dots].forEach((element) => element.classList.add("chosen"));
  caption();
  drawOnStill(partsOf(row));
  if (!missing.hidden) return;
  const [start, end] = spanOf(row);
  stretch = { start: Math.max(0, start - BEFORE), end: end + AFTER };
  video.currentTime = stretch.start;
  // A browser that will not start it by itself still shows its controls.
  video.play().catch(() => undefined);
}

/**
 * @param {MouseEvent} event
 * @returns {Element | undefined}
 */
function dotNear({ clientX, clientY }) {
  const dots = [...document.querySelectorAll("#map a")].map((dot) => {
    const { x, y, width, height } = dot.getBoundingClientRect();
    return { dot, distance: Math.hypot(x + width / 2 - clientX, y + height / 2 - clientY) };
  });
  return dots.filter(({ distance }) => distance < DOT_REACH).sort((a, b) => a.distance - b.distance)[0]?.dot;
}

document.addEventListener("click", (event) => {
  const target = /** @type {Element} */ (event.target);
  const link = target.closest("a[href^='#']") ?? (target.closest("#map") ? dotNear(event) : target.closest("tr[id]")?.querySelector("a"));
  const row = document.getElementById(link?.getAttribute("href")?.slice(1) ?? "");
  if (!row) return;
  event.preventDefault();
  choose(row);
  // Where the list is beside the player, and not under the map that was just used.
  if (target.closest("tr") || matchMedia("(min-width: 56rem)").matches) row.scrollIntoView({ block: "nearest" });
});

/** @returns {void} */
function showUnit() {
  const input = /** @type {HTMLInputElement | null} */ (document.querySelector("#unit :checked"));
  if (!input) return;
  for (const speed of /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll("[data-kmh]"))) {
    const decimals = Number(speed.textContent?.includes("."));
    speed.textContent = `${(Number(speed.dataset.kmh) * Number(input.value)).toFixed(decimals)} ${input.dataset.name}`;
  }
  for (const chart of /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll("[data-unit]"))) {
    chart.hidden = chart.dataset.unit !== input.dataset.name;
  }
  caption();
}

/** @returns {void} */
function goWithoutVideo() {
  missing.hidden = false;
  video.pause();
  if (chosen) drawOnStill(partsOf(chosen));
}

document.querySelector("#unit")?.addEventListener("change", showUnit);
video.addEventListener("playing", follow);
for (const name of ["seeked", "timeupdate"]) video.addEventListener(name, () => missing.hidden && drawOnVideo());
video.addEventListener("error", goWithoutVideo);
video.querySelector("source:last-child")?.addEventListener("error", goWithoutVideo);
// A codec that the browser lacks leaves only the sound.
video.addEventListener("loadedmetadata", () => video.videoWidth > 0 || goWithoutVideo());
missing.addEventListener("change", (event) => {
  const file = /** @type {HTMLInputElement} */ (event.target).files?.[0];
  if (!file) return;
  [video.src, missing.hidden] = [URL.createObjectURL(file), true];
  choose(chosen);
});
// It may have failed before this script ran. Loading again makes it say so.
if (video.querySelector("source")) video.load();
else goWithoutVideo();

const first = document.getElementById(player.dataset.first ?? "");
drawOnStill(first ? partsOf(first) : entries);
choose(document.getElementById(location.hash.slice(1)));

export {};
