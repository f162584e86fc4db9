// Forms that call the API, and the buttons that open them in a dialog.
//
// A form says `data-call="METHOD path"`. Its filled fields go as a JSON object, or with
// `data-as="query"` in the query. Then the browser goes to `data-then`, or shows the page anew.
// `{name}` in either address stands for that field of the form or of the answer, or for a list's length.
// A button says `data-open="the dialog's id"`, and may fill fields from the JSON in `data-fill`.

import { call, clearRefusal, showRefusal } from "./service.js";
import { wallClock } from "./times.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

// What is no number stays text, so that the service names it in its refusal.
export function valueOf(field) {
  const text = field.value.trim();
  if (field.type === "datetime-local" && text) return new Date(text).toISOString();
  return "number" in field.dataset && NUMBER.test(text) ? Number(text) : text;
}

// Runs `work` when the form is sent, and shows in the form what the service refuses.
export function onSubmit(form, work) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    clearRefusal(form);
    const button = event.submitter ?? form.querySelector("button");
    button.disabled = true;
    try {
      await work(button);
    } catch (problem) {
      if (!problem.detail) throw problem;
      showRefusal(form, problem.detail);
    } finally {
      button.disabled = false;
    }
  });
}

function filledIn(path, values) {
  return path.replace(/\{(\w+)\}/g, (_, name) => encodeURIComponent(Array.isArray(values[name]) ? values[name].length : values[name]));
}

for (const form of document.querySelectorAll("form[data-call]")) {
  onSubmit(form, async () => {
    const [method, path] = form.dataset.call.split(/ (.*)/);
    const fields = [...form.querySelectorAll("[name]")];
    const values = Object.fromEntries(fields.map((field) => [field.name, valueOf(field)]));
    const sent = Object.entries(values).filter(([name, value]) => value !== "" && !path.includes(`{${name}}`));
    const carrier = sent.length ? { [form.dataset.as ?? "json"]: Object.fromEntries(sent) } : {};
    const answer = await call(filledIn(path, values), { method, ...carrier });
    if (form.dataset.then) location.assign(filledIn(form.dataset.then, { ...values, ...answer }));
    else location.reload();
  });
}

document.addEventListener("click", ({ target }) => {
  target.closest("[data-close]")?.closest("dialog").close();
  const button = target.closest("[data-open]");
  if (!button) return;
  const dialog = document.getElementById(button.dataset.open);
  const form = dialog.querySelector("form");
  form.reset();
  clearRefusal(form);
  for (const [name, value] of Object.entries(JSON.parse(button.dataset.fill ?? "{}"))) {
    const field = form.elements.namedItem(name);
    if (field) field.value = field.type === "datetime-local" ? wallClock(value).replace(" ", "T") : (value ?? "");
  }
  dialog.showModal();
});
