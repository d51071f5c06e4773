// Places the modules, shows each pattern that the server asks for, and lists the results.

import { Screen, firstCorners, isConvex } from "./projection.js";

const $ = (selector) => document.querySelector(selector);
const projector = new Screen($("canvas"));
const handles = [...$("#handles").children];
const NUDGES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const MOST_NAMED = 6;
const DOUBLE_CLICK_MS = 500;

let modules = [];
let startedMs = 0;
let running = null; // the AbortController of the scan, while there is one

const chosen = () => modules[$("#module").selectedIndex];
const say = (message) => ($("#message").textContent = message ?? "");
const nextFrame = () => new Promise(requestAnimationFrame);

async function ask(action, details = {}, signal = null) {
  const response = await fetch(action, { method: "POST", body: JSON.stringify(details), signal });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function draw() {
  if (running || !modules.length) return;
  projector.showGrids(modules, chosen());
  chosen().corners.forEach(([x, y], at) => {
    Object.assign(handles[at].style, { left: `${100 * x}%`, top: `${100 * y}%` });
  });
}

function moduleMap({ name, cells }) {
  const tiles = cells.map(({ cell, row, column, hsi_percent, at_risk, doubt, words }) => {
    const index = hsi_percent === null ? "" : `: ${hsi_percent.toFixed(1)} %`;
    const tile = element("div", { title: doubt ?? "" }, `${cell}${index}\n${words}`);
    if (at_risk !== null) tile.classList.add(at_risk ? "at-risk" : "ok");
    tile.classList.toggle("doubt", Boolean(doubt));
    tile.style.gridArea = `${row} / ${column}`;
    return tile;
  });
  const map = element("div", { className: "map" }, ...tiles);
  return element("article", {}, element("h2", {}, `Module ${name}`), map);
}

async function refresh() {
  const state = await ask("state");
  modules = state.modules.map((module, at, all) => ({
    ...module,
    corners: module.corners ?? firstCorners(at, all.length),
  }));
  if (!$("#module").length) $("#module").append(...modules.map(({ name }) => new Option(name)));
  const cells = modules.flatMap((module) => module.cells);
  const read = cells.filter((cell) => cell.at_risk !== null);
  const atRisk = modules.flatMap(({ name, cells }) =>
    cells.filter((cell) => cell.at_risk).map(({ cell }) => `module ${name} cell ${cell}`),
  );
  const named = atRisk.slice(0, MOST_NAMED).join(", ") + (atRisk[MOST_NAMED] ? " and more" : "");
  $("h1").textContent =
    `${read.length} of ${cells.length} cells read (${state.source}); ` +
    `${atRisk.length} at risk, with a Hot-Spot Index of ${state.threshold_percent} % or under` +
    (named && `: ${named}`);
  $("#warnings").replaceChildren(...state.warnings.map((text) => element("li", {}, text)));
  $("#maps").replaceChildren(...modules.map(moduleMap));
  draw();
  return state;
}

function showResults(show) {
  $("#results").hidden = !show;
  $("#toggle").textContent = show ? "Corners" : "Results";
}

async function scan(module) {
  const { signal } = (running = new AbortController());
  startedMs = performance.now();
  say("");
  document.activeElement.blur();
  document.body.classList.add("scanning");
  const awake = navigator.wakeLock?.request().catch(() => null);
  try {
    let { step, pattern } = await ask("start", { module }, signal);
    while (pattern) {
      projector.showPattern(modules.find(({ name }) => name === pattern.module), pattern);
      await nextFrame();
      await nextFrame(); // the first frame is on the screen once the second begins
      ({ step, pattern } = await ask("shown", { step }, signal));
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    running = null;
    document.body.classList.remove("scanning");
    draw();
    (await awake)?.release();
  }
  const { problem } = await refresh();
  say(signal.aborted ? "Paused. Scan again to go on from here." : problem);
  showResults(!signal.aborted && !problem);
}

function moveCorner(at, x, y) {
  const onScreen = [x, y].map((fraction) => Math.min(Math.max(fraction, 0), 1));
  const corners = chosen().corners.with(at, onScreen);
  if (isConvex(corners)) chosen().corners = corners;
  draw();
}

handles.forEach((handle, at) => {
  const keep = () => ask("place", { module: chosen().name, corners: chosen().corners });
  handle.onpointerdown = ({ pointerId }) => handle.setPointerCapture(pointerId);
  handle.onpointermove = ({ pointerId, clientX, clientY }) => {
    if (handle.hasPointerCapture(pointerId)) {
      moveCorner(at, clientX / innerWidth, clientY / innerHeight);
    }
  };
  handle.onkeydown = ({ key }) => {
    const [[x, y], [right, down] = [0, 0]] = [chosen().corners[at], NUDGES[key]];
    moveCorner(at, x + right / innerWidth, y + down / innerHeight);
  };
  handle.onpointerup = handle.onkeyup = keep;
});

$("#full-screen").onclick = () => document.documentElement.requestFullscreen();
$("#module").onchange = draw;
$("#scan-one").onclick = () => scan(chosen().name);
$("#scan-all").onclick = () => scan(null);
$("#toggle").onclick = () => showResults($("#results").hidden);
$("#finish").onclick = async () => {
  await ask("finish");
  say("Finished. The results are in the terminal and in the scan file.");
};

// After any of these, the pattern may no longer be what falls on the module.
for (const event of ["keydown", "resize", "visibilitychange"]) {
  addEventListener(event, () => running?.abort());
}
addEventListener("pointerdown", ({ timeStamp }) => {
  if (timeStamp - startedMs > DOUBLE_CLICK_MS) running?.abort();
});
addEventListener("resize", draw);
addEventListener("keydown", ({ key }) => {
  if (!running && key.toLowerCase() === "h") $("footer").toggleAttribute("hidden");
});
addEventListener("unhandledrejection", ({ reason }) => {
  const lost = "The server does not answer. Run the same command again to resume the scan.";
  say(reason instanceof TypeError ? lost : reason.message);
});

refresh();
