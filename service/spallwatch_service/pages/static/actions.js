// Buttons that post to the address in `data-post`, and then show the page anew.

import { NO_ANSWER, address, reason, showRefusal } from "./service.js";

for (const button of document.querySelectorAll("button[data-post]")) {
  button.hidden = false;
  button.addEventListener("click", async () => {
    if (button.dataset.confirm && !confirm(button.dataset.confirm)) return;
    try {
      const response = await fetch(address(button.dataset.post), { method: "POST" });
      if (response.ok) location.reload();
      else showRefusal(reason(response.status, await response.text()));
    } catch {
      showRefusal(NO_ANSWER);
    }
  });
}
