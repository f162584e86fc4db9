// Calls to the service from its own pages. The browser adds the key that it was given.

// Built on the origin, since fetch refuses an address that was opened as http://user:key@host.
export const address = (path) => new URL(path, location.origin);

export const NO_ANSWER = "The service does not answer. Check the connection, and try again.";

// The service's problem document, or what little there is to say of a proxy's error.
export function problemIn(status, body) {
  try {
    const problem = JSON.parse(body);
    if (typeof problem.detail === "string") return problem;
  } catch {}
  return { detail: `The service answered with status ${status}. Try again.` };
}

// Resolves to the answer's JSON, or rejects with a problem document. Empty values are left out.
export async function call(path, { query = {}, json, ...options } = {}) {
  const url = address(path);
  for (const [name, value] of Object.entries(query)) {
    if ((value ?? "") !== "") url.searchParams.set(name, value);
  }
  if (json) Object.assign(options, { body: JSON.stringify(json), headers: { "Content-Type": "application/json" } });
  let response, body;
  try {
    response = await fetch(url, options);
    body = await response.text();
  } catch {
    throw { detail: NO_ANSWER };
  }
  if (!response.ok) throw { ...problemIn(response.status, body), status: response.status };
  return body ? JSON.parse(body) : null;
}

export const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

// The text never passes through a parser, so a file's own words cannot become markup.
export const prose = (text) =>
  text.split(/`([^`]+)`/).map((piece, index) => (index % 2 ? element("code", { textContent: piece }) : piece));

export function say(box, text) {
  box.replaceChildren(...prose(text));
  box.hidden = !text;
}

// The fields that a refusal names are opened and marked, and the first of them takes the focus.
export function showRefusal(form, text) {
  const box = form.querySelector(".refusal");
  say(box, text);
  box.id ||= `${form.getAttribute("id")}-refusal`;
  const named = [...box.querySelectorAll("code")].map((code) => form.elements.namedItem(code.textContent));
  const fields = named.filter((field) => field instanceof Element);
  for (const field of fields) {
    field.setAttribute("aria-invalid", "true");
    field.setAttribute("aria-describedby", box.id);
    field.closest("details")?.setAttribute("open", "");
  }
  (fields[0] ?? box).focus();
}

export function clearRefusal(form) {
  form.querySelector(".refusal").hidden = true;
  for (const field of form.querySelectorAll("[aria-invalid]")) {
    field.removeAttribute("aria-invalid");
    field.removeAttribute("aria-describedby");
  }
}
