// @ts-check
// Shows /state and /picture as they change, and sends each change of the form to /properties.

/** In milliseconds. */
const [STATE_PAUSE, PICTURE_PAUSE, PATIENCE] = [400, 200, 3000];
const [KM_PER_MILE, SHOWN] = [1.609344, 6];

/**
 * @typedef {Record<string, string | number | boolean | null>} Properties
 * @typedef {object} State
 * @property {boolean} is_healthy
 * @property {boolean} has_input
 * @property {{name: string, is_delivering: boolean, lost_frames: number}[]} outputs
 * @property {string | null} warning
 * @property {string | null} court
 * @property {{rally: number, stroke: number, serve: boolean, speed_kmh: number | null, call: string | null}[]} shots
 * @property {{rally: number, strokes: number, serve_kmh: number | null, ending: string | null}[]} rallies
 * @property {{rally: number | null, files: string[]}[]} recordings
 * @property {Properties} properties
 */

/** @type {(id: string) => HTMLElement} */
const part = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
const picture = /** @type {HTMLImageElement} */ (part("picture"));
const replay = /** @type {HTMLVideoElement} */ (part("replay"));
const controls = /** @type {HTMLInputElement[]} */ ([...document.querySelectorAll("#style [name]")]);
/** It counts up as a change is sent and again as it is answered. A state from before that is stale. */
let changes = 0;

/** @type {(path: string, options?: RequestInit) => Promise<Response>} The page's own query has the token. */
const ask = (path, options) => fetch(path + location.search, { signal: AbortSignal.timeout(PATIENCE), ...options });

/**
 * @param {string} name
 * @param {(string | Node)[]} children
 * @returns {HTMLElement}
 */
function element(name, ...children) {
  const made = document.createElement(name);
  made.append(...children);
  return made;
}

/**
 * Only if they differ, so that no click is lost to a redraw.
 * @param {string} id
 * @param {HTMLElement[]} children
 * @returns {void}
 */
function fill(id, children) {
  if (part(id).innerHTML !== children.map((child) => child.outerHTML).join("")) part(id).replaceChildren(...children);
}

/** @type {(properties: Properties) => void} */
function showProperties(properties) {
  for (const control of controls) {
    const value = properties[control.name];
    if (control.type === "checkbox") control.checked = value === true;
    else if (control.type === "color") control.value = `#${(Number(value) % 2 ** 24).toString(16).padStart(6, "0")}`;
    else if (control.type !== "number" || control !== document.activeElement) control.value = String(value ?? "none");
  }
}

/** @type {(state: State) => void} */
function show({ is_healthy, has_input, outputs, warning, court, shots, rallies, recordings, properties }) {
  part("health").className = is_healthy ? "well" : "";
  part("health").textContent = is_healthy ? "Healthy" : has_input ? "An output is failing" : "No video is coming";
  const search = properties.sport ? `Looking for the ${properties.sport} court` : "No sport is set";
  part("court").textContent = court ? `The ${court} court is in view` : search;
  part("warning").textContent = warning && `Last warning: ${warning}`;
  fill("outputs", outputs.map(({ name, is_delivering, lost_frames }) => {
    const losses = lost_frames > 0 ? `, ${lost_frames} frames lost` : "";
    return Object.assign(element("li", `${name}: ${is_delivering ? "" : "not "}delivering${losses}`), { className: is_delivering ? "well" : "" });
  }));
  const [divisor, unit] = properties["speed-label"] === "mph" ? [KM_PER_MILE, "mph"] : [1, "km/h"];
  /** @type {(kmh: number | null) => string} */
  const speed = (kmh) => (kmh === null ? "" : `${Math.round(kmh / divisor)} ${unit}`);
  /** @type {(cells: (string | number | null)[]) => HTMLElement} */
  const row = (cells) => element("tr", ...cells.map((cell) => element("td", String(cell ?? ""))));
  fill("shots", shots.slice(0, SHOWN + 2).map((shot) => row([`${shot.rally}.${shot.stroke}`, shot.serve ? "serve" : "shot", speed(shot.speed_kmh), shot.call])));
  fill("rallies", rallies.slice(0, SHOWN).map((rally) => row([rally.rally, rally.strokes, speed(rally.serve_kmh), rally.ending])));
  const videos = recordings.filter(({ files }) => /\.(mp4|m4v|mov|mkv|webm|ts)$/i.test(files[0]));
  part("shelf").hidden = videos.length === 0;
  fill("recordings", videos.map(({ rally, files }) => Object.assign(element("button", rally ? `Rally ${rally}` : files[0]), { title: files[0] })));
}

/**
 * @param {number} pause
 * @param {() => Promise<void>} work
 * @returns {Promise<void>}
 */
async function repeat(pause, work) {
  try {
    if (!document.hidden) await work();
  } catch {
    [part("health").className, part("health").textContent] = ["", "The tracker does not answer"];
  }
  setTimeout(repeat, pause, pause, work);
}

repeat(STATE_PAUSE, async () => {
  const before = changes;
  /** @type {State} */
  const state = await (await ask("state")).json();
  show(state);
  if (changes === before && before % 2 === 0) showProperties(state.properties);
});

repeat(PICTURE_PAUSE, async () => {
  const answer = replay.hidden ? await ask("picture") : undefined;
  if (answer?.status !== 200) return;
  const earlier = picture.src;
  picture.src = URL.createObjectURL(await answer.blob());
  await picture.decode().catch(() => undefined);
  URL.revokeObjectURL(earlier);
});

part("style").addEventListener("submit", (event) => event.preventDefault());
part("style").addEventListener("change", async (event) => {
  const { name, type, checked, value } = /** @type {HTMLInputElement} */ (event.target);
  changes++;
  try {
    const answer = await ask("properties", { method: "PATCH", body: JSON.stringify({ [name]: type === "checkbox" ? checked : value }) });
    part("refusal").textContent = answer.ok ? "" : await answer.text();
  } catch {
    part("refusal").textContent = "The change was not sent.";
  }
  changes++;
});

/** @type {(file?: string) => void} */
function play(file) {
  [replay.hidden, part("live").hidden] = [!file, !file];
  if (!file) return replay.pause();
  replay.src = `files/${encodeURIComponent(file)}${location.search}`;
  // A browser that will not start it by itself still shows its controls.
  replay.play().catch(() => undefined);
  replay.scrollIntoView({ block: "nearest" });
}

part("recordings").addEventListener("click", (event) => play(/** @type {HTMLElement} */ (event.target).title));
part("live").addEventListener("click", () => play());
replay.addEventListener("error", () => {
  part("refusal").textContent = "This browser cannot play that file.";
  play();
});

export {};
