// The frame of every page: navigation, login, the stream and its banners.
//
// The page /NAME is static/NAME.js. It exports `start(main)`, which is called once the user may read, and may
// import from here:
//   onLive(show)     calls show(live) with each object of /api/stream, and show(null) while the data is stale
//   onSession(show)  calls show({ user, role, users }) now, and at each login and logout; the page is not reloaded
//   may(role)        whether the user has that role
//   needs(role)      a sentence that says how to get it, or "" if they have it
//   logIn()          opens the login dialog
import { api, card, el, fill, loginForm, modal, setText, toast, utc } from "./helpers.js";

const ROLES = ["viewer", "operator", "engineer"];
const SILENCE_MS = 2500, RETRY_MS = 3000;
const part = (id) => document.getElementById(id);
const main = document.querySelector("main");
const page = location.pathname.slice(1) || "live";
const gate = el("div", { class: "gate", hidden: true });
const watchers = { live: [], session: [] };
let session = null, live = null, started = false;
let source = null, triedAt = -Infinity, heardAt = performance.now(), leastDelay = Infinity, lastGood = null;

export const may = (role) => ROLES.indexOf(session?.role) >= ROLES.indexOf(role);

export function needs(role) {
  if (may(role)) return "";
  return session?.users ? `Log in as an ${role} to do this.` : "Read-only until a user is added with ied user add.";
}

export function onLive(show) {
  watchers.live.push(show);
  show(live);
}

export function onSession(show) {
  watchers.session.push(show);
  show(session);
}

export function logIn() {
  const box = modal("Log in", loginForm((answer) => { box.close(); setSession(answer); }),
    el("button", { class: "wide", onclick: () => box.close() }, "Cancel"));
}

function tell(kind, value) {
  for (const show of watchers[kind]) {
    try { show(value); } catch (error) { reportError(error); }
  }
}

const logOut = () => api("/api/logout", {}).then(setSession, (error) => toast(error.message, "bad"));
const askSession = () => api("/api/session", undefined, { seconds: 5 }).then(setSession, () => {});

function setSession(now) {
  if (JSON.stringify(now) === JSON.stringify(session)) return;
  session = now;
  fill(part("account"), now.user
    ? [el("span", { class: "muted" }, `${now.user} (${now.role})`), el("button", { onclick: logOut }, "Log out")]
    : now.role && (now.users ? el("button", { onclick: logIn }, "Log in") : el("span", { class: "muted" }, "Read-only")));
  // Hidden and not removed, so that work in hand outlasts a session.
  main.hidden = !now.role;
  gate.hidden = Boolean(now.role);
  fill(gate, !now.role && card("Log in", loginForm(setSession)));
  connect();
  tell("session", now);
  if (now.role && !started) {
    started = true;
    import(`./${page}.js`).then((module) => module.start(main)).catch((error) => {
      main.append(el("p", { class: "error" }, `This page has failed (${error.message}); reload it.`));
      reportError(error);
    });
  }
}

function connect() {
  source?.close();
  source = null;
  triedAt = performance.now();
  // A browser has six connections to a server, so a hidden tab gives its stream up.
  if (!session?.role || document.hidden) return;
  leastDelay = Infinity;
  source = new EventSource("/api/stream");
  source.onmessage = (message) => receive(JSON.parse(message.data));
  source.onerror = (event) => event.target.close();
}

function receive(now) {
  // Messages that queued up on a slow link are old, however steadily they come.
  const delay = performance.now() - now.sent_s * 1000;
  leastDelay = Math.min(leastDelay + 0.1, delay);
  if (delay - leastDelay > SILENCE_MS) return;
  heardAt = performance.now() - (delay - leastDelay);
  setText(part("relay-name"), now.status.name);
  const test = now.status.test_mode;
  document.body.classList.toggle("testing", Boolean(test || now.test));
  part("test-banner").hidden = !(test || now.test);
  const effect = test?.outputs_blocked ? "its contacts are blocked" : "injections operate its contacts";
  const more = test ? `; ${effect}. It ends in ${Math.ceil(test.ends_in_s / 60)} min.` : ".";
  setText(part("test-banner"), test || now.test ? `TEST MODE: the relay is not protecting${more}` : "");
  if (!now.fresh) return stale("the relay has stalled, and may not be protecting");
  live = now;
  lastGood = now.time;
  part("stale-banner").hidden = true;
  setText(part("stale-banner"), "");
  document.body.classList.remove("stale");
  setText(part("clock"), utc(now.time, 0) + (now.clock_synchronised ? "" : " (not synchronised)"));
  const alarms = now.status.alarms.length;
  if (test || now.test) health("Test mode", "warn");
  else if (!now.status.protecting) health("Not protecting", "bad");
  else if (alarms) health(`${alarms} alarm${alarms > 1 ? "s" : ""}`, "warn");
  else health("Protecting", "good");
  tell("live", now);
}

function health(text, kind) {
  setText(part("health"), text);
  part("health").className = `badge ${kind}`;
  document.title = `${part("relay-name").textContent} · ${text}`;
}

function stale(why) {
  const locked = session && !session.role;
  part("stale-banner").hidden = locked;
  setText(part("stale-banner"), `STALE DATA: ${why}.` + (lastGood ? ` The last good data is of ${utc(lastGood, 0)}.` : ""));
  document.body.classList.add("stale");
  setText(part("clock"), "");
  health(locked ? "Logged out" : document.hidden ? "Paused" : "Stale", locked ? "" : "bad");
  if (live) tell("live", (live = null));
}

function watch() {
  const now = performance.now();
  if (now - heardAt < SILENCE_MS) return;
  stale("nothing arrives from the relay's server");
  if (now - triedAt < RETRY_MS || document.hidden) return;
  triedAt = now;
  const before = session;
  askSession().then(() => session === before && !live && connect());
}

main.before(gate);
document.querySelector(`nav a[href="/${page === "live" ? "" : page}"]`).setAttribute("aria-current", "page");
addEventListener("unauthorised", askSession);
document.addEventListener("visibilitychange", () => { connect(); watch(); });
setInterval(watch, 250);
setInterval(() => session?.user && askSession(), 30000);
askSession();
