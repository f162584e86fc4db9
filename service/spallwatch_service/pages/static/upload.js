// The form: takes a dropped file, shows the upload's progress, and keeps its values on a refusal.

import { NO_ANSWER, address, clearRefusal, problemIn, showRefusal } from "./service.js";

const LONGEST_REFERENCE = 256;
const form = document.getElementById("upload");
const { root, maxBytes } = form.dataset;
const button = form.querySelector("button");
const progress = form.querySelector("progress");

// Sending again what got no answer must not make a second job. Any change is a new submission.
let idempotencyKey;
const newKey = () => (idempotencyKey = crypto.getRandomValues(new Uint32Array(4)).join("-"));
newKey();
form.addEventListener("input", newKey);

// The whole page takes the drop: a near miss would otherwise leave the page to show the file.
const carriesFiles = (event) => event.dataTransfer.types.includes("Files");
document.addEventListener("dragover", (event) => {
  if (!carriesFiles(event)) return;
  event.preventDefault();
  form.classList.add("dragging");
});
document.addEventListener("dragleave", () => form.classList.remove("dragging"));
document.addEventListener("drop", (event) => {
  if (!carriesFiles(event)) return;
  event.preventDefault();
  form.classList.remove("dragging");
  if (event.dataTransfer.files.length !== 1) {
    return refuse("Drop one file at a time. `spallwatch submit` posts many.");
  }
  form.elements.file.files = event.dataTransfer.files;
  newKey();
  clearRefusal(form);
  button.focus();
});

form.addEventListener("submit", (event) => {
  event.preventDefault();
  clearRefusal(form);
  const [file] = form.elements.file.files;
  if (file.size > maxBytes) {
    const limit = Number(maxBytes).toLocaleString("en");
    return refuse(`The file is over the limit of ${limit} bytes. Send a shorter recording.`);
  }
  const body = new FormData(form);
  for (const [name, value] of [...body]) if (name !== "file") body.set(name, value.trim());
  if (!body.get("reference") && !body.get("point")) {
    body.set("reference", [...file.name].slice(0, LONGEST_REFERENCE).join(""));
  }
  send(body);
});

// A page that comes back from the browser's history should not still look busy.
window.addEventListener("pageshow", () => setBusy(false));

// XMLHttpRequest, since fetch does not tell how much has been sent.
function send(body) {
  const request = new XMLHttpRequest();
  request.open("POST", address(`${root}/v1/jobs`));
  request.setRequestHeader("Idempotency-Key", idempotencyKey);
  request.upload.onprogress = ({ loaded, total }) => (progress.value = total && loaded / total);
  // From here the service reads the file, for a time that nobody knows.
  request.upload.onload = () => progress.removeAttribute("value");
  request.onerror = () => refuse(NO_ANSWER);
  request.onload = () => {
    if (request.status >= 300) return refuse(problemIn(request.status, request.responseText).detail);
    newKey();
    location.assign(`${root}/jobs/${JSON.parse(request.responseText).id}`);
  };
  setBusy(true);
  request.send(body);
}

function setBusy(busy) {
  button.disabled = busy;
  progress.hidden = !busy;
}

function refuse(text) {
  setBusy(false);
  showRefusal(form, text);
}
