// @ts-check
"use strict";
const panel = document.getElementById("explanation");
const invitation = panel?.textContent ?? "";

/**
 * Highlights a line and the buses of its proof, and shows its explanation.
 * @param {string | null} line its position in the report, or null for none
 * @returns {void}
 */
function choose(line) {
  const why = document.getElementById(`why-${line}`);
  const buses = (why?.getAttribute("data-buses") ?? "").split(" ");
  for (const control of document.querySelectorAll("[data-line]")) {
    control.setAttribute("aria-pressed", String(control.getAttribute("data-line") === line));
  }
  for (const bus of document.querySelectorAll("[data-bus]")) {
    bus.classList.toggle("in-proof", buses.includes(bus.getAttribute("data-bus") ?? ""));
  }
  if (panel) panel.textContent = why?.textContent ?? invitation;
}

for (const control of document.querySelectorAll("[data-line]")) {
  const line = control.getAttribute("data-line");
  control.addEventListener("click", () => {
    choose(line);
    if (control instanceof HTMLButtonElement) {
      document.querySelector(`#diagram [data-line="${line}"]`)?.scrollIntoView({ block: "center", inline: "center" });
    }
  });
  // A button turns these keys into a click by itself; a line in the diagram does not.
  control.addEventListener("keydown", (event) => {
    if (control instanceof SVGElement && event instanceof KeyboardEvent && [" ", "Enter"].includes(event.key)) {
      event.preventDefault();
      choose(line);
    }
  });
}
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") choose(null);
});
