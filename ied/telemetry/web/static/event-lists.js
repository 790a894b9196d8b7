// The list of events and the sequence of events. Both follow the store while they are on show.
import { api, card, el, fill, quantity, sentence, setText, table, toast } from "./helpers.js";

const POLL_MS = 2000;
const badge = (text, kind = "") => el("span", { class: `badge ${kind}` }, text);
const stamp = (time, decimals) => el("span", { class: "stamp" }, el("span", {}, time.slice(0, 10)), " ", time.slice(11, 20 + decimals));
const marks = (entry) => [entry.test && badge("TEST", "warn"), !entry.clock_synchronised && badge("Clock not synchronised")];
const field = (title, input) => el("label", {}, title, " ", input);

// `query` gives the filter, and `draw` turns an answer into nodes.
function pagedList(title, path, controls, query, draw) {
  const body = el("div"), problem = el("p", { class: "error", role: "alert" });
  const newer = el("button", { disabled: true, onclick: () => turn(trail.slice(0, -1)) }, "Newer");
  const older = el("button", { disabled: true, onclick: () => turn([...trail, next]) }, "Older");
  const node = card(title, el("div", { class: "row filters", oninput: () => turn([]) }, controls), problem, body,
    el("div", { class: "row end" }, newer, older));
  let trail = [], next = null, shown = null, busy = false;
  const address = () => `${path}?${new URLSearchParams({ ...query(), ...(trail.length && { before: trail.at(-1) }) })}`;

  function turn(to) {
    trail = to;
    shown = null;
    older.disabled = true;
    refresh();
  }

  async function refresh() {
    if (busy || document.hidden || node.closest("[hidden]")) return;
    const asked = address();
    busy = true;
    const answer = await api(asked, undefined, { seconds: 20 }).catch((error) => ({ error }));
    busy = false;
    if (asked !== address()) return refresh();
    setText(problem, answer.error ? `This list is not up to date: ${answer.error.message}.` : "");
    if (answer.error || JSON.stringify(answer) === shown) return;
    shown = JSON.stringify(answer);
    next = answer.older;
    [newer.disabled, older.disabled] = [!trail.length, next === null];
    fill(body, draw(answer));
  }
  setInterval(() => trail.length && shown !== null || refresh(), POLL_MS);
  return { node, refresh };
}

function eventRow(event) {
  // The fault that the relay acted on, and not an earlier one in the same record.
  const at = event.trip_s ?? event.trigger_s;
  const fault = event.faults.findLast((each) => each.inception_s <= at) ?? event.faults[0];
  return [
    el("a", { href: `#${event.id}`, "aria-label": `Event ${event.id}` }, String(event.id)),
    el("a", { href: `#${event.id}`, tabindex: -1 }, stamp(event.time, 3)),
    el("span", { class: "row" }, event.tripped ? [badge("TRIP", "bad"), event.targets.join(", ")] : event.cause, marks(event)),
    fault ? `${fault.type} ${quantity(Math.max(...fault.current_a), "A").replace(" ", "\u00a0")}` : "",
    el("a", { href: `/api/events/${event.id}/files/zip`, download: true }, "COMTRADE"),
  ];
}

export function eventList() {
  const trips = el("input", { type: "checkbox" });
  const list = pagedList("Events", "/api/events", el("label", {}, trips, " Trips only"), () => ({ trips: trips.checked, count: 25 }),
    ({ events, stored }) => (events.length
      ? table(["No.", "Time, UTC", "Event", "Fault", "Download"], events.map(eventRow))
      : el("p", { class: "muted" }, stored ? "There is no event to show." : "No events are kept: the device file has no [storage].")));
  list.node.classList.add("event-list");
  return list;
}

// A link could not show the server's refusal.
async function saveCsv(query) {
  try {
    const response = await fetch(`/api/sequence.csv?${new URLSearchParams(query)}`);
    if (!response.ok) throw new Error((await response.json()).error);
    const href = URL.createObjectURL(await response.blob());
    el("a", { href, download: "sequence.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  } catch (error) {
    toast(sentence(error.message), "bad");
  }
}

export function sequenceList() {
  const bit = el("input", { type: "search", maxlength: 200, size: 14, autocapitalize: "none" });
  const [since, until] = [0, 1].map(() => el("input", { type: "datetime-local", step: 1 }));
  const tests = el("input", { type: "checkbox", checked: true });
  const query = () => ({
    bit: bit.value, tests: tests.checked, ...(since.value && { since: since.value }), ...(until.value && { until: until.value }),
  });
  const controls = [
    field("Bit", bit), field("From, UTC", since), field("To, UTC", until), el("label", {}, tests, " With tests"),
    el("button", { onclick: () => saveCsv(query()) }, "Download CSV"),
  ];
  const row = (change) => [
    stamp(change.time, 4), change.bit, badge(change.state ? "on" : "off", change.state ? "on" : ""),
    el("span", { class: "row" }, change.note, marks(change)),
  ];
  return pagedList("Sequence of events", "/api/sequence", controls, query, ({ changes }) => (changes.length
    ? table(["Time, UTC", "Bit", "State", "Note"], changes.map(row)) : el("p", { class: "muted" }, "There is no change to show.")));
}
