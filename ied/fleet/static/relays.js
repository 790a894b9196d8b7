// The counts, and the relays: a row for each that needs a look, and a tile for each of the rest.
import { el, setText, utc } from "/static/helpers.js";
import { badge, filter, keptList, part, relayName, setFilter } from "./lists.js";

const HEALTH = {
  not_protecting: ["Not protecting", "bad"],
  offline: ["Offline", "bad"],
  silent: ["Silent", "bad"],
  test: ["Test mode", "warn"],
  alarm: ["Alarm", "warn"],
  unknown: ["Unknown", "none"],
  online: ["Online", "good"],
};
const REASONS = {
  lost: "The broker lost it; it may still be protecting.",
  stopped: "It was stopped.",
  renamed: "It was renamed.",
};
const SKIPPED = {
  malformed: "malformed",
  too_large: "too large",
  bad_name: "with a bad name",
  too_many_relays: "from relays beyond the limit",
};
const UNHEARD = ["offline", "silent", "unknown"];

const counters = Object.entries(HEALTH).map(([health, [label, kind]]) => {
  const number = el("b", {}, "0");
  const onclick = () => setFilter({ health: filter.health === health ? null : health, relay: null });
  const button = el("button", { class: `count ${kind}`, "data-health": health, onclick }, number, el("span", {}, label));
  part("counts").append(button);
  return { health, number, button };
});

function build(relay) {
  const [label, kind] = HEALTH[relay.health], unheard = UNHEARD.includes(relay.health);
  const marks = [
    relay.lockouts.length > 0 && badge(`Lockout: ${relay.lockouts.join(" ")}`, "bad"),
    relay.targets.length > 0 && badge(`Targets: ${relay.targets.join(" ")}`, "bad"),
  ].filter(Boolean);
  const clock = relay.clock_synchronised === false &&
    el("span", { class: "clock", title: "Its clock is not synchronised" }, "*");
  const lines = [...relay.alarms, relay.problem].filter(Boolean);
  const attributes = { "data-health": relay.health, class: kind };
  if (["online", "unknown"].includes(relay.health) && !marks.length && !lines.length) {
    attributes.class += " tile";
    return el("li", { ...attributes, "aria-description": label }, relayName(relay.name), clock);
  }
  const heard = relay.heard ? `Last heard ${utc(relay.heard * 1000, 0)}.` : "";
  const reason = relay.health !== "offline" ? "" : Object.hasOwn(REASONS, relay.reason) ? REASONS[relay.reason] : relay.reason;
  const old = marks.length || relay.alarms.length ? "This is what it last said." : "";
  return el("li", attributes,
    el("div", { class: "row" }, badge(label, kind), el("span", { class: "who" }, relayName(relay.name), clock), marks,
      unheard && el("span", { class: "muted" }, `${reason} ${heard} ${old}`)),
    lines.map((text) => el("p", {}, text)));
}

const draw = keptList(part("relay-list"), build);

function matches(relay, phrases) {
  if (filter.relay !== null && relay.name !== filter.relay) return false;
  if (filter.health && relay.health !== filter.health) return false;
  const words = [relay.name, HEALTH[relay.health][0], relay.alarms, relay.targets, relay.lockouts].join().toLowerCase();
  return phrases.every((phrase) => words.includes(phrase));
}

// Returns how many are not plainly online. With `stale`, none is shown as known.
export function showRelays(fleet, stale = false) {
  const relays = fleet.relays.map((relay) => {
    const health = stale ? "unknown" : relay.health;
    return { ...relay, health, heard: UNHEARD.includes(health) ? relay.heard : null };
  });
  for (const { health, number, button } of counters) {
    const count = relays.filter((relay) => relay.health === health).length;
    setText(number, String(count));
    button.classList.toggle("zero", !count);
    button.setAttribute("aria-pressed", filter.health === health);
  }
  const phrases = filter.search.toLowerCase().split(",").map((phrase) => phrase.trim());
  const shown = relays.filter((relay) => matches(relay, phrases));
  draw(shown);
  const clocks = shown.some((relay) => relay.clock_synchronised === false) ? " · * marks an unsynchronised clock" : "";
  setText(part("shown"), `${shown.length} of ${relays.length}${clocks}`);
  part("no-relays").hidden = shown.length > 0;
  setText(part("no-relays"), relays.length ? "No relay matches."
    : "No relay has been heard yet. Give each an [mqtt] section with this broker's URL.");
  const skipped = Object.entries(fleet.skipped).map(([why, count]) => `${count} ${SKIPPED[why]}`);
  part("skipped").hidden = !skipped.length;
  setText(part("skipped"), `Messages skipped since the start: ${skipped.join(", ")}.`);
  return relays.filter((relay) => relay.health !== "online").length;
}
