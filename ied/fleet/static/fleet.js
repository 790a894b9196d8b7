// The frame: asks for the fleet once a second, and says when the broker or this server is lost.
import { api, card, el, fill, loginForm, setText, utc } from "/static/helpers.js";
import { refreshEvents } from "./events.js";
import { filter, onFilter, part } from "./lists.js";
import { showRelays } from "./relays.js";

const POLL_MS = 1000, SILENCE_MS = 5000;
const main = document.querySelector("main");
let session = null, fleet = null, askedAt = performance.now();

function setSession(now) {
  session = now;
  main.hidden = !now.role;
  part("gate").hidden = Boolean(now.role);
  fill(part("gate"), !now.role && card("Log in", loginForm(setSession)));
  const logOut = () => api("/api/logout", {}).then(setSession, () => {});
  fill(part("account"), now.user && [el("span", { class: "muted" }, now.user), el("button", { onclick: logOut }, "Log out")]);
  askedAt = performance.now();
  if (!now.role) state("Logged out", "");
}

function state(text, kind, banner = "") {
  setText(part("link"), text);
  part("link").className = `badge ${kind}`;
  setText(part("lost"), banner);
  part("lost").hidden = !banner;
  document.title = `Fleet · ${text}`;
}

function show() {
  const { url, connected, problem } = fleet.broker;
  document.body.classList.remove("stale");
  setText(part("broker"), url);
  setText(part("clock"), utc(fleet.time * 1000, 0));
  if (connected) state("Connected", "good");
  else state("No broker", "bad", `NO BROKER, so no relay's state is known: ${problem}.`);
  const troubled = showRelays(fleet);
  if (connected && troubled) document.title = `(${troubled}) Fleet`;
  refreshEvents(fleet.revision);
}

const isStale = () => performance.now() - askedAt > SILENCE_MS;

function watch() {
  if ((session && !session.role) || !isStale()) return;
  document.body.classList.add("stale");
  setText(part("clock"), "");
  const since = fleet ? ` This is how things stood at ${utc(fleet.time * 1000, 0)}.` : "";
  state("Stale", "bad", `STALE DATA: nothing arrives from the fleet's server.${since}`);
  if (fleet) showRelays(fleet, true);
}

async function poll() {
  const began = performance.now();
  try {
    if (!session) setSession(await api("/api/session", undefined, { seconds: 5 }));
    if (session.role) {
      fleet = await api("/api/fleet", undefined, { seconds: 10 });
      askedAt = began;
      if (!isStale()) show();
    }
  } catch (error) {
    if (error.status === 401) session = null;
    else if (error.status === undefined) reportError(error);
  }
  setTimeout(poll, POLL_MS);
}

function showPane() {
  const pane = location.hash === "#events" ? "events" : "relays";
  document.body.dataset.pane = pane;
  for (const tab of document.querySelectorAll("nav a")) tab.toggleAttribute("aria-current", tab.hash === `#${pane}`);
}

onFilter(() => {
  part("chosen").hidden = filter.relay === null;
  fill(part("chosen"), el("bdi", {}, filter.relay), " ×");
  if (!fleet) return;
  showRelays(fleet, isStale());
  refreshEvents(fleet.revision);
});
addEventListener("hashchange", showPane);
document.addEventListener("visibilitychange", watch);
setInterval(watch, 500);
showPane();
poll();
