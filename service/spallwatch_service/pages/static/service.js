// Calls to the service from its own pages. The browser adds the key that it was given.

// Built on the origin, since fetch refuses an address that was opened as http://user:key@host.
export const address = (path) => new URL(path, location.origin);

export const NO_ANSWER = "The service does not answer. Check the connection, and try again.";

// The detail of a problem document, or what little there is to say of a proxy's error.
export function reason(status, body) {
  try {
    const { detail } = JSON.parse(body);
    if (typeof detail === "string") return detail;
  } catch {}
  return `The service answered with status ${status}. Try again.`;
}

// The text never passes through a parser, so a file's own words cannot become markup.
export function showRefusal(text) {
  const box = document.getElementById("refusal");
  box.replaceChildren(
    ...text.split(/`([^`]+)`/).map((piece, index) =>
      index % 2 ? Object.assign(document.createElement("code"), { textContent: piece }) : piece,
    ),
  );
  box.hidden = false;
  return box;
}
