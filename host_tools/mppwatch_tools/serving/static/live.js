// Keeps the page up to date. The server writes all of it, and escapes what came from the broker.
const EVERY_MS = 3000;
const PATIENCE_MS = 10000;
const LOCAL_TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

function showLocalTimes(page) {
  for (const time of page.querySelectorAll("time")) {
    time.textContent = LOCAL_TIME.format(new Date(time.dateTime));
  }
}

async function refresh() {
  const response = await fetch(".", { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(response.statusText);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const copying = !getSelection().isCollapsed;
  document.getElementById("paused").hidden = !copying;
  if (copying) return;
  showLocalTimes(page);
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

showLocalTimes(document);
setTimeout(keepUp, EVERY_MS);
