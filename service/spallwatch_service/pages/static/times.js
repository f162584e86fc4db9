// The service writes times in UTC. This rewrites them in the viewer's zone.

const two = (number) => String(number).padStart(2, "0");
const ZONE = new Intl.DateTimeFormat(undefined, { timeZoneName: "short" });

// As "2026-03-01 07:00:00", which is also how plotly takes a time that it is not to shift.
export function wallClock(time) {
  const at = new Date(time);
  const day = `${at.getFullYear()}-${two(at.getMonth() + 1)}-${two(at.getDate())}`;
  return `${day} ${two(at.getHours())}:${two(at.getMinutes())}:${two(at.getSeconds())}`;
}

export const zoneOf = (time) => ZONE.formatToParts(new Date(time)).find((part) => part.type === "timeZoneName").value;

export const moment = (time) => `${wallClock(time).replace(/:00$/, "")} ${zoneOf(time)}`;

// An age, such as "3 hours ago", has its time as a title. An option has it before its first comma.
export function localizeTimes(root) {
  for (const time of root.querySelectorAll("time[datetime]")) {
    if (Date.parse(time.dateTime)) time[time.title ? "title" : "textContent"] = moment(time.dateTime);
  }
  for (const option of root.querySelectorAll("option[data-time]")) {
    option.textContent = option.textContent.replace(/^[^,]*/, moment(option.dataset.time));
  }
}

localizeTimes(document);
