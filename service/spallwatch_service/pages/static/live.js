// Keeps the parts marked `data-live` current, with the server's own rendering of them.

import { address } from "./service.js";
import { localizeTimes } from "./times.js";

const ANSWER_WITHIN_MS = 20_000;
const everyMs = 1000 * document.querySelector("[data-refresh-s]").dataset.refreshS;
const stale = document.getElementById("stale");
let timer;

async function refresh() {
  const query = location.search;
  const response = await fetch(address(location.pathname + query), {
    redirect: "manual",
    signal: AbortSignal.timeout(ANSWER_WITHIN_MS),
  });
  if (response.type === "opaqueredirect" || response.status === 404) return false;
  if (!response.ok) throw new Error(response.statusText);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  if (!fresh.querySelector("[data-refresh-s]")) return false;
  // The search has changed meanwhile, and its own answer is on the way.
  if (query !== location.search) return true;
  localizeTimes(fresh);
  for (const part of document.querySelectorAll("[data-live]")) {
    const replacement = fresh.getElementById(part.id);
    if (replacement && !replacement.isEqualNode(part)) replace(part, replacement);
  }
  return true;
}

// Whoever is tabbing through the links stays on the same one.
function replace(part, replacement) {
  const href = part.contains(document.activeElement) && document.activeElement.getAttribute("href");
  part.replaceWith(replacement);
  const links = [...replacement.querySelectorAll("a")];
  links.find((link) => link.getAttribute("href") === href)?.focus({ preventScroll: true });
}

async function tick() {
  try {
    // A job that has ended has another page: its report, or the reason why there is none.
    if (!document.hidden && !(await refresh())) return location.replace(location.pathname + location.search);
    stale.hidden = true;
  } catch {
    stale.hidden = false;
  }
  refreshIn(everyMs);
}

export function refreshIn(delayMs) {
  clearTimeout(timer);
  timer = setTimeout(tick, delayMs);
}

document.addEventListener("visibilitychange", () => document.hidden || refreshIn(0));
refreshIn(everyMs);
