// The import of points or bearings: a dry run or the real one, and each bad cell in a table.

import { onSubmit } from "./actions.js";
import { call, element, prose } from "./service.js";

const form = document.getElementById("import");
const { api, noun } = form.dataset;
const badCells = document.getElementById("bad-cells");
const outcome = document.getElementById("outcome");

function holding(tag, text, properties) {
  const made = element(tag, properties);
  made.append(...prose(text));
  return made;
}

function rowOf({ row, cell, column, detail }) {
  const made = element("tr");
  made.append(...[row, cell, column].map((value) => element("td", { textContent: value ?? "" })));
  made.append(holding("td", detail, { className: "sentence" }));
  return made;
}

function summary({ dry_run: dry, created, updated, unchanged }) {
  const points = `${created.toLocaleString("en")} ${noun}${created === 1 ? "" : "s"}`;
  return dry
    ? `The file is sound. Importing it would add ${points}, change ${updated} and leave ${unchanged} unchanged.`
    : `Imported: added ${points}, changed ${updated} and left ${unchanged} unchanged.`;
}

// A file that was saved again since it was chosen can no longer be read, and has to be chosen anew.
async function contentOf(file) {
  return file.arrayBuffer().catch(() => Promise.reject({ detail: "The `file` has changed on disk. Choose it again." }));
}

form.addEventListener("input", () => (outcome.hidden = true));

onSubmit(form, async (button) => {
  badCells.hidden = outcome.hidden = true;
  const { file, sheet, encoding } = form.elements;
  const query = { dry_run: button.value === "dry", sheet: sheet.value.trim(), encoding: encoding.value.trim() };
  try {
    const report = await call(api, { method: "POST", query, body: await contentOf(file.files[0]) });
    outcome.replaceChildren(...[summary(report), ...report.warnings].map((text) => holding("p", text)));
    outcome.hidden = false;
  } catch (problem) {
    if (!problem.errors?.length) throw problem;
    badCells.querySelector("tbody").replaceChildren(...problem.errors.map(rowOf));
    badCells.hidden = false;
    throw { detail: "Nothing was imported. Correct these cells, and choose the file again." };
  }
});
