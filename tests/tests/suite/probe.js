const all = (selector) => [...document.querySelectorAll(selector)];
const line = (at) => document.querySelector(`#diagram [data-line="${at}"]`);

function after(action) {
  action();
  return { text: document.getElementById("explanation").textContent, buses: all(".in-proof").map((bus) => Number(bus.dataset.bus)) };
}

function interact() {
  const press = (key) => document.activeElement.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
  const middle = (at) => line(at).querySelector(".wire").getPointAtLength(line(at).querySelector(".wire").getTotalLength() / 2);
  return {
    clicked: after(() => {
      line(3).scrollIntoView({ block: "center" });
      const { x, y } = middle(3).matrixTransform(line(3).getScreenCTM());
      document.elementFromPoint(x, y).dispatchEvent(new MouseEvent("click", { bubbles: true }));
    }),
    entered: after(() => (line(0).focus(), press("Enter"))),
    listed: after(() => document.querySelector('button[data-line="2"]').click()),
    cleared: after(() => press("Escape")),
    scripts: document.scripts.length,
    foreign: all("img, b, link, [src], [href]").length + (window.hacked ?? 0),
    dashPatterns: new Set(all("#diagram .wire").map((wire) => getComputedStyle(wire).strokeDasharray)).size,
    tabStops: all("#diagram .line").filter((each) => each.tabIndex === 0).length,
    circuitGap: Math.hypot(middle(0).x - middle(1).x, middle(0).y - middle(1).y),
  };
}

function clippedCards() {
  return all(".card").filter((card) => card.scrollWidth > card.clientWidth).length;
}

function measure() {
  document.querySelector("button[data-line]").click();
  const boxes = all("#diagram rect").map((box) => box.getBoundingClientRect());
  const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  return {
    buses: all(".bus").length,
    overlaps: boxes.filter((a, at) => boxes.slice(0, at).some((b) => meet(a, b))).length,
    fontPixels: 13 * document.getElementById("diagram").getScreenCTM().a,
  };
}
