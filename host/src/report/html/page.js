// @ts-check
"use strict";
const invitation = document.getElementById("explanation")?.textContent ?? "";
/** Below this scale the labels are hard to read. */
const LEGIBLE = 0.7;
/** The diagram's point in the middle of the screen, and the pixels to one of its units. */
const view = { x: 0, y: 0, scale: 1 };
/** @type {string | null} The chosen line's position in the page. */
let chosen = null;

const diagram = () => /** @type {SVGSVGElement | null} */ (document.querySelector("svg#diagram"));
/** @param {string} selector */
const shapes = (selector) => /** @type {SVGGraphicsElement[]} */ ([...document.querySelectorAll(`#diagram ${selector}`)]);

function redraw() {
  const svg = diagram();
  if (!svg) return;
  const [width, height] = [svg.clientWidth / view.scale, svg.clientHeight / view.scale];
  svg.setAttribute("viewBox", `${view.x - width / 2} ${view.y - height / 2} ${width} ${height}`);
  // An alarm's badge keeps its size as the rest shrinks.
  svg.style.setProperty("--badge", String(Math.max(1, 1 / view.scale)));
}

/** @param {SVGGraphicsElement[]} parts what must be in view @param {number} margin around them */
function fit(parts, margin) {
  const svg = diagram();
  if (!svg || parts.length === 0) return;
  const boxes = parts.map((part) => part.getBBox());
  const [left, right] = [Math.min(...boxes.map((box) => box.x)), Math.max(...boxes.map((box) => box.x + box.width))];
  const [top, bottom] = [Math.min(...boxes.map((box) => box.y)), Math.max(...boxes.map((box) => box.y + box.height))];
  [view.x, view.y] = [(left + right) / 2, (top + bottom) / 2];
  view.scale = Math.min(1.25, svg.clientWidth / (right - left + 2 * margin), svg.clientHeight / (bottom - top + 2 * margin));
  redraw();
}

function showAll() {
  fit(shapes("rect"), 20);
}

/** Shows the whole area if that is legible, and otherwise its alarms. */
function showDisturbance() {
  showAll();
  const alarms = shapes(":is(.failed, .suspect) .wire");
  if (view.scale < LEGIBLE) fit(alarms.length > 0 ? alarms : shapes(".disturbed rect"), 90);
}

/** @param {number} factor @param {number} x @param {number} y the pixel that stays put, from the middle */
function zoom(factor, x = 0, y = 0) {
  const scale = Math.min(4, Math.max(0.02, view.scale * factor));
  view.x += x / view.scale - x / scale;
  view.y += y / view.scale - y / scale;
  view.scale = scale;
  redraw();
}

/**
 * Highlights a line and the buses of its proof, and shows its explanation.
 * @param {string | null} line its position in the page, or null for none
 */
function choose(line) {
  chosen = line;
  const why = document.getElementById(`why-${line}`);
  const buses = (why?.getAttribute("data-buses") ?? "").split(" ");
  for (const control of document.querySelectorAll("[data-line]")) {
    control.setAttribute("aria-pressed", String(control.getAttribute("data-line") === line));
  }
  for (const bus of document.querySelectorAll("[data-bus]")) {
    bus.classList.toggle("in-proof", buses.includes(bus.getAttribute("data-bus") ?? ""));
  }
  const panel = document.getElementById("explanation");
  if (panel) panel.textContent = why?.textContent ?? invitation;
}

/** @param {Event} event @param {string} selector */
const within = (event, selector) => (event.target instanceof Element ? event.target.closest(selector) : null);

/** @type {Record<string, () => void>} */
const tools = { in: () => zoom(1.4), out: () => zoom(1 / 1.4), alarms: showDisturbance, all: showAll };
/** @type {{ x: number, y: number } | null} Where a drag last was. */
let pointer = null;
let draggedPixels = 0;

document.addEventListener("click", (event) => {
  tools[within(event, "[data-view]")?.getAttribute("data-view") ?? ""]?.();
  const control = within(event, "[data-line]");
  if (!control || (control instanceof SVGElement && draggedPixels > 4)) return;
  choose(control.getAttribute("data-line"));
  if (control instanceof HTMLButtonElement) {
    fit(shapes(`[data-line="${chosen}"] .wire`), 220);
    document.getElementById("map")?.scrollIntoView({ block: "nearest" });
  }
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") choose(null);
  if (!within(event, "#diagram")) return;
  const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
  if (step) {
    [view.x, view.y] = [view.x + (60 * step[0]) / view.scale, view.y + (60 * step[1]) / view.scale];
    redraw();
  } else if ([" ", "Enter"].includes(event.key)) {
    // A button turns these keys into a click by itself; a line in the diagram does not.
    choose(within(event, "[data-line]")?.getAttribute("data-line") ?? null);
  } else {
    return;
  }
  event.preventDefault();
});
document.addEventListener("pointerdown", (event) => {
  pointer = within(event, "#diagram") ? { x: event.clientX, y: event.clientY } : null;
  draggedPixels = 0;
});
document.addEventListener("pointermove", (event) => {
  if (!pointer || event.buttons === 0) return;
  const [across, down] = [event.clientX - pointer.x, event.clientY - pointer.y];
  draggedPixels += Math.hypot(across, down);
  [view.x, view.y] = [view.x - across / view.scale, view.y - down / view.scale];
  pointer = { x: event.clientX, y: event.clientY };
  redraw();
});
document.addEventListener("wheel", (event) => {
  const box = within(event, "#diagram")?.getBoundingClientRect();
  if (!box) return;
  event.preventDefault();
  zoom(event.deltaY < 0 ? 1.15 : 1 / 1.15, event.clientX - box.left - box.width / 2, event.clientY - box.top - box.height / 2);
}, { passive: false });
addEventListener("resize", redraw);
addEventListener("beforeprint", showAll);
showDisturbance();
