// @ts-check
// Draws the events of the control port, `?delay=SECONDS` after they come.

const [KM_PER_MILE, MOST_DELAY] = [1.609344, 60];
/** With no record for so many milliseconds, what is shown is stale. */
const PATIENCE = 2000;
/** In court lengths. */
const [BORDER, DOT] = [0.09, 0.018];

/**
 * @typedef {[number, number]} Place
 * @typedef {object} Graphics
 * @property {number | null} speed_kmh
 * @property {boolean} serve
 * @property {string} unit
 * @property {string | null} call
 * @property {number | null} strokes
 * @property {{place: Place, call: string}[]} bounces
 * @property {{size: Place, lines: Place[][], has_net: boolean, is_turned: boolean}} court
 */

/** @type {(id: string) => Element} */
const part = (id) => /** @type {Element} */ (document.getElementById(id));
const main = /** @type {HTMLElement} */ (document.querySelector("main"));
const delay = 1000 * Math.min(Math.max(Number(new URLSearchParams(location.search).get("delay")) || 0, 0), MOST_DELAY);
/** @type {Graphics | null} */
let graphics = null;
let stale = 0;

/**
 * On the plan, which has the camera's end at the bottom.
 * @param {Graphics["court"]} court
 * @param {number[]} place
 * @returns {number[]}
 */
function spot({ size, is_turned }, [x, y]) {
  const within = size.map((side) => side / 2 + (BORDER - DOT) * size[1]);
  return (is_turned ? [-x, y] : [x, -y]).map((at, axis) => Math.min(Math.max(at, -within[axis]), within[axis]));
}

/**
 * @param {Element} circle
 * @param {number[] | undefined} place
 * @returns {Element}
 */
function put(circle, place) {
  const [cx, cy] = graphics && place ? spot(graphics.court, place) : [0, 0];
  const r = graphics && place ? DOT * graphics.court.size[1] : 0;
  for (const [name, value] of Object.entries({ cx, cy, r })) circle.setAttribute(name, String(value));
  return circle;
}

/** @type {(shown: Graphics | null) => void} */
function draw(shown) {
  graphics = shown;
  if (!shown) {
    main.hidden = true;
    return;
  }
  const { speed_kmh, serve, unit, call, strokes, bounces, court } = shown;
  const speed = unit === "mph" ? `${Math.round((speed_kmh ?? 0) / KM_PER_MILE)} mph` : `${Math.round(speed_kmh ?? 0)} km/h`;
  part("speed").textContent = speed_kmh === null ? "" : `${serve ? "serve " : ""}${speed}`;
  [part("call").textContent, part("call").className] = [call, call ?? ""];
  part("strokes").textContent = strokes ? `${strokes} stroke${strokes > 1 ? "s" : ""}` : "";
  const [wide, tall] = court.size.map((side) => side + 2 * BORDER * court.size[1]);
  part("plan").setAttribute("viewBox", `${-wide / 2} ${-tall / 2} ${wide} ${tall}`);
  const net = court.has_net ? [[-0.56, 0.56].map((share) => [share * court.size[0], 0])] : [];
  part("lines").setAttribute("d", [...court.lines, ...net].map(([from, to]) => `M${spot(court, from)}L${spot(court, to)}`).join(""));
  part("bounces").replaceChildren(...bounces.map((bounce) => {
    const dot = put(document.createElementNS(part("plan").namespaceURI, "circle"), bounce.place);
    dot.setAttribute("class", bounce.call);
    return dot;
  }));
}

/** @type {(record: {rally?: number, objects: {world?: {position: number[]}}[]}) => void} */
function follow(record) {
  put(part("ball"), record.rally ? record.objects[0]?.world?.position : undefined);
  main.hidden = !graphics;
  clearTimeout(stale);
  stale = setTimeout(() => (main.hidden = true), PATIENCE);
}

/** @returns {void} */
function listen() {
  const events = new EventSource(`events${location.search}`);
  events.addEventListener("graphics", ({ data }) => setTimeout(draw, delay, JSON.parse(data)));
  events.addEventListener("message", ({ data }) => setTimeout(follow, delay, JSON.parse(data)));
  // A browser gives up by itself after a refusal, and a mixer's source is never reloaded.
  events.addEventListener("error", () => events.readyState === EventSource.CLOSED && setTimeout(listen, PATIENCE));
}

listen();

export {};
