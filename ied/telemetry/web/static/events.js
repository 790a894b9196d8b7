// The Events page. What it shows follows the address: #ID is an event, and #sequence and #record are tabs.
import { eventList, sequenceList } from "./event-lists.js";
import { storedEvent } from "./event-viewer.js";
import { el, fill, useStyle } from "./helpers.js";
import { droppedRecord } from "./record-drop.js";

export async function start(main) {
  await useStyle("events.css");
  const tabs = { "": ["Events", eventList()], sequence: ["Sequence", sequenceList()], record: ["Open a record", droppedRecord()] };
  const links = Object.entries(tabs).map(([name, [title]]) => el("a", { class: "button", href: `#${name}` }, title));
  const opened = el("div");
  main.append(el("nav", { class: "row tabs", "aria-label": "Events" }, links), ...Object.values(tabs).map(([, tab]) => tab.node), opened);

  function follow() {
    const place = location.hash.slice(1), isEvent = /^\d+$/.test(place);
    const current = Object.hasOwn(tabs, place) ? place : "";
    Object.entries(tabs).forEach(([name, [, tab]], k) => {
      links[k].setAttribute("aria-current", name === current);
      tab.node.hidden = isEvent || name !== current;
      if (!tab.node.hidden) tab.refresh?.();
    });
    fill(opened, isEvent && storedEvent(place));
  }
  addEventListener("hashchange", follow);
  follow();
}
