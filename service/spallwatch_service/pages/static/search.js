// The fleet's search, which narrows the list while somebody types.

import { refreshIn } from "./live.js";

const TYPING_PAUSE_MS = 150;
const form = document.getElementById("search");

function search() {
  const query = new URLSearchParams([...new FormData(form)].filter(([, value]) => value.trim())).toString();
  history.replaceState(null, "", new URL(location.pathname + (query && `?${query}`), location.href));
  refreshIn(TYPING_PAUSE_MS);
}

form?.addEventListener("input", search);
form?.addEventListener("submit", (event) => {
  event.preventDefault();
  search();
});
