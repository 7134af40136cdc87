// Follows page.js, in the same script.
const POLL_MS = 300;
const PATIENCE_MS = 3000;
let lastAnswer = new Date();

/** @param {string} address */
async function load(address) {
  const response = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(response.statusText);
  return response.text();
}

/** Puts new content in place, and keeps what the reader has opened, chosen and scrolled to. @param {string} content */
function replace(content) {
  const alarms = () => shapes(":is(.failed, .suspect) title").map((title) => title.textContent).join();
  const name = () => document.querySelector(`button[data-line="${chosen}"]`)?.outerHTML.replace(/ aria-pressed="\w+"/, "");
  const [earlierAlarms, earlierName] = [alarms(), name()];
  const opened = [...document.querySelectorAll("main details[open]")].map((details) => details.id);
  const scrolled = document.getElementById("lists")?.scrollTop ?? 0;
  const main = document.querySelector("main");
  if (main) main.outerHTML = content;
  for (const id of opened) document.getElementById(id)?.setAttribute("open", "");
  choose(name() === earlierName ? chosen : null);
  if (alarms() !== earlierAlarms) return showDisturbance();
  document.getElementById("lists")?.scrollTo(0, scrolled);
  redraw();
}

async function poll() {
  const banner = /** @type {HTMLElement} */ (document.getElementById("lost"));
  try {
    const content = await load(`live?${document.querySelector("main")?.dataset.version}`);
    if (content) replace(content);
    lastAnswer = new Date();
    banner.hidden = true;
  } catch {
    if (banner.hidden) banner.textContent = `✕ No contact with the service since ${lastAnswer.toISOString()}. What is shown may be out of date.`;
    banner.hidden = false;
  }
  setTimeout(poll, POLL_MS);
}

document.addEventListener("click", async (event) => {
  const id = within(event, "[data-moment]")?.getAttribute("data-moment");
  const dialog = document.querySelector("dialog");
  if (!id || !dialog?.lastElementChild) return;
  dialog.lastElementChild.innerHTML = await load(`timeline?${id}`).catch(() => "The service did not give this step.");
  dialog.showModal();
});
poll();
