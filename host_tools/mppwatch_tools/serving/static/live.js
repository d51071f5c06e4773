// Keeps the page up to date. The server writes all of it, and escapes what came from the broker.
const EVERY_MS = 3000;
const PATIENCE_MS = 10000;

async function refresh() {
  const response = await fetch(".", { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(response.statusText);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  if (!getSelection().isCollapsed) return; // someone is copying text
  const focused = document.activeElement.id;
  document.title = page.title;
  document.querySelector("main").replaceWith(page.querySelector("main"));
  document.getElementById(focused)?.focus({ preventScroll: true });
}

async function keepUp() {
  if (!document.hidden) {
    const answered = await refresh().then(() => true, () => false);
    document.getElementById("lost").hidden = answered;
  }
  setTimeout(keepUp, EVERY_MS);
}

setTimeout(keepUp, EVERY_MS);
