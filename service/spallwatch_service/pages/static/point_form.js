// The form that adds or edits a point. An edit sends only what changed, and so keeps the rest.

import { onSubmit, valueOf } from "./actions.js";
import { call } from "./service.js";

const form = document.getElementById("point");
const { root, point: existing } = form.dataset;
const fields = [...form.querySelectorAll("[name]:not([name=id])")];
// Not the fields' values, which the browser restores when somebody comes back to the page.
const stored = (field) => field.defaultValue ?? field.querySelector("[selected]")?.value ?? "";

function definition(sent) {
  const values = { parameters: {} };
  for (const field of sent) {
    const value = valueOf(field);
    ("parameter" in field.dataset ? values.parameters : values)[field.name] = value === "" ? null : value;
  }
  return values;
}

// A PUT would replace a point that has this id.
async function requireNew(path) {
  const taken = await call(path).catch((problem) => (problem.status === 404 ? null : Promise.reject(problem)));
  if (taken) throw { detail: "A point with this `id` exists already. Choose another, or edit that point." };
}

onSubmit(form, async () => {
  const path = `/points/${encodeURIComponent(existing || form.elements.namedItem("id").value.trim())}`;
  if (existing) {
    await call(`${root}/v1${path}`, { method: "PATCH", json: definition(fields.filter((each) => each.value !== stored(each))) });
  } else {
    await requireNew(`${root}/v1${path}`);
    await call(`${root}/v1${path}`, { method: "PUT", json: definition(fields.filter((each) => each.value.trim())) });
  }
  location.assign(root + path);
});
