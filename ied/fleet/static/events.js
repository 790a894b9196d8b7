// The merged event list, a page at a time.
import { api, el, quantity, setText, utc } from "/static/helpers.js";
import { badge, filter, keptList, onFilter, part, relayName } from "./lists.js";

const PAGE = 100, OPTIONS = ["trips", "arrival"];
const RECORDS = { waiting: "Record waits", missing: "No record", dropped: "Record dropped" };
const WHY = { waiting: "It is fetched when the relay answers", dropped: "The storage limit was reached" };
let starts = [], shown = [], revision = null, drawn = null, busy = false;

function describe(fault) {
  const largest = quantity(Math.max(...fault.current_a), "A");
  const lasted = `${fault.from_start ? "at least " : ""}${(fault.clearing_time_s * 1000).toFixed(0)} ms`;
  return [
    `${fault.type} ${largest}${fault.distorted ? " or more (distorted)" : ""}`,
    fault.direction,
    fault.location_pct !== null && `at ${fault.location_pct.toFixed(1)} %`,
    fault.clearing_time_s !== null && `cleared in ${lasted}`,
  ].filter(Boolean).join(", ");
}

function build(event) {
  const path = `/api/events/${event.number}`, real = event.tripped && !event.test;
  const clock = event.clock_synchronised === false ? "Clock not synchronised" : "Clock quality unknown";
  return el("li", { class: real ? "bad" : "none" },
    el("div", { class: "when" }, el("time", { datetime: event.time }, utc(event.time)),
      !event.clock_synchronised && el("span", { class: "clock", title: `Received ${utc(event.received * 1000, 0)}` }, `* ${clock}`)),
    el("div", { class: "what row" },
      relayName(event.relay),
      event.test && badge("TEST", "warn"),
      event.tripped ? badge(["TRIP", ...event.targets].join(" "), real ? "bad" : "") : badge(event.cause || "event"),
      event.fault && el("span", {}, describe(event.fault))),
    el("div", { class: "files" }, event.record === "kept"
      ? [el("a", { href: `${path}/report`, target: "_blank" }, "View"), el("a", { href: `${path}/record.zip` }, "COMTRADE")]
      : el("span", { class: "muted", title: WHY[event.record] }, RECORDS[event.record])),
    event.problem && el("p", { class: "muted" }, event.problem));
}

const draw = keptList(part("event-list"), build);

function query() {
  const asked = new URLSearchParams({ count: PAGE + 1, search: filter.search });
  for (const option of OPTIONS) asked.set(option, part(option).checked);
  if (filter.relay !== null) asked.set("relay", filter.relay);
  if (starts.length) asked.set("before", starts.at(-1));
  return String(asked);
}

// One request at a time, and none unless the list or the question has changed.
export async function refreshEvents(newest = revision) {
  revision = newest;
  const asked = query(), wanted = `${revision} ${asked}`;
  if (busy || drawn === wanted) return;
  busy = true;
  try {
    const { events } = await api(`/api/events?${asked}`, undefined, { seconds: 20 });
    draw((shown = events.slice(0, PAGE)));
    part("older").hidden = events.length <= PAGE;
    part("newer").hidden = !starts.length;
    const narrowed = filter.search || filter.relay !== null || part("trips").checked || starts.length;
    say(events.length ? "" : narrowed ? "No event matches." : "No event has been stored yet.");
    drawn = wanted;
  } catch (error) {
    return say(`This list is out of date: ${error.message}.`);
  } finally {
    busy = false;
  }
  refreshEvents();
}

function say(text) {
  setText(part("no-events"), text);
  part("no-events").hidden = !text;
}

function turn(to) {
  starts = to;
  part("event-list").scrollTop = 0;
  refreshEvents();
}

onFilter(() => (starts = []));
for (const option of OPTIONS) part(option).addEventListener("change", () => turn([]));
part("newer").addEventListener("click", () => turn(starts.slice(0, -1)));
part("older").addEventListener("click", () => shown.length && turn([...new Set([...starts, shown.at(-1).number])]));
