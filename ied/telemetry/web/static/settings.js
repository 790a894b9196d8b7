// The Settings page. Only the user replaces text that they have edited.
import { difference, merge } from "./difference.js";
import { drafts, editor } from "./editor.js";
import { api, card, confirmed, el, fill, sentence, setText, toast, useStyle } from "./helpers.js";
import { history } from "./revisions.js";
import { may, needs, onLive, onSession } from "./shell.js";

const SLOW = { seconds: 300 };
const RESTART = "This needs a restart, so it cannot be applied from here. " +
  "Download the text, put it in place of the relay's settings file, and restart the relay.";
let inForce, base;  // base is what the edits started from
let busy = false, kept = true, leaving = false, testing = false, timer;

const text = editor("Settings text", edited);
const past = history(() => inForce, apply);
const button = (name, onclick, kind) => el("button", { onclick, class: kind }, name);
const buttons = {
  check: button("Check", () => work(() => check(text.box.value))),
  apply: button("Apply…", () => apply("Apply these settings?", text.box.value), "primary"),
  discard: button("Discard edits", discard),
};
const state = el("span", { class: "badge" }), hint = el("p", { class: "muted" });
const messages = el("div", { class: "messages", role: "status" }), conflict = el("div"), changes = el("div");
const note = el("input", { maxlength: 200, placeholder: "Why, for the history", oninput: keep });
const isEdited = () => text.box.value !== base.text;
const isBehind = () => base.fingerprint !== inForce.fingerprint;
const tell = (kind, message) => fill(messages, text.message(kind, { message }));

function keep() {
  kept = drafts.save("settings", isEdited() && { base, text: text.box.value, note: note.value });
}

function edited() {
  fill(messages);
  keep();
  showButtons();
  clearTimeout(timer);
  timer = setTimeout(settle, 200);
}

function showButtons() {
  text.box.readOnly = busy || !may("engineer");
  buttons.check.disabled = busy || !may("engineer");
  buttons.apply.disabled = buttons.check.disabled || testing || !isEdited() || isBehind();
  buttons.discard.disabled = busy || !isEdited();
  setText(state, isEdited() ? "Edited, not in force" : "In force");
  state.className = `badge ${isEdited() ? "warn" : "good"}`;
  setText(hint, needs("engineer") || (testing ? "Settings cannot be applied in test mode." : ""));
}

// Text that holds no edits follows the relay.
function settle() {
  if (!isEdited() && isBehind()) text.set(inForce.text);
  if (text.box.value === inForce.text) base = inForce;
  keep();
  showButtons();
  fill(changes, difference(base.text, text.box.value));
  fill(conflict, isBehind() && [
    el("p", { class: "note warn", role: "alert" }, "The settings in force have changed since you began, as below. Your edits are kept."),
    difference(base.text, inForce.text), el("p", {}, button("Merge with my edits", takeIn, "primary"))]);
}

function takeIn() {
  if (busy) return;
  const merged = merge(base.text, text.box.value, inForce.text);
  base = inForce;
  text.set(merged.text);
  settle();
  if (!merged.clashes) return tell("good", "Merged. Look at the difference, then apply.");
  fill(messages, merged.text.split("\n").map((line, n) => line.startsWith("<<<<<<<") &&
    text.message("warn", { line: n + 1, message: "You both changed this. Keep one version, and remove the three marks." })));
}

async function discard() {
  if (!await confirmed("Discard your edits?", difference(base.text, text.box.value), "Discard")) return;
  text.set(base.text);
  fill(messages);
  settle();
}

async function refresh() {
  inForce = await api("/api/settings");
  settle();
  // The history is written just after the change.
  if (await past.refresh() !== inForce.fingerprint) setTimeout(() => past.refresh().catch(() => {}), 1500);
}

async function work(task) {
  if (busy) return;
  busy = true;
  showButtons();
  try {
    await task();
  } catch (error) {
    tell("bad", sentence(error.message) + (isEdited() ? ". Your edits are kept." : "."));
    messages.scrollIntoView({ block: "nearest" });
    if (error.status !== 401) await refresh().catch(() => {});
  }
  busy = false;
  showButtons();
}

async function check(wanted, isOld) {
  tell("", "Checking…");
  const verdict = await api("/api/settings/check", { text: wanted }, SLOW);
  // The lines of an old revision are not those of the editor.
  const each = (kind, list) => list.map((found) => text.message(kind, isOld ? { message: found.message } : found));
  fill(messages,
    isOld && !verdict.ok && text.message("bad", { message: "That revision cannot be put in force:" }),
    each("bad", verdict.errors), each("warn", verdict.restart),
    verdict.restart.length > 0 && text.message("warn", { message: RESTART }), each("warn", verdict.warnings),
    verdict.ok && !isOld && text.message("good", { message: "The settings are good, and need no restart." }));
  if (!verdict.ok) messages.scrollIntoView({ block: "nearest" });
  return verdict;
}

// With `why` it is a roll-back, which leaves the editor's text and note alone.
function apply(title, wanted, why) {
  const from = why ? inForce : base;
  return work(async () => {
    const verdict = await check(wanted, Boolean(why));
    if (!verdict.ok) return;
    const reason = why ? el("input", { maxlength: 200, value: why }) : note;
    const content = el("div", { class: "stack" }, "The relay will protect with them at once.", difference(from.text, wanted),
      verdict.warnings.map(({ message }) => text.message("warn", { message })), el("label", {}, "Note", reason));
    if (!await confirmed(title, content, why ? "Roll back" : "Apply")) return;
    tell("", "Applying…");
    inForce = await api("/api/settings/apply", { text: wanted, base: from.fingerprint, note: reason.value }, SLOW);
    if (!why) {
      base = { text: wanted };
      note.value = "";
    }
    settle();
    tell("good", why ? "The old settings are in force again." : "The new settings are in force.");
    await past.refresh().catch((error) => toast(error.message, "bad"));
  });
}

function download() {
  const href = URL.createObjectURL(new Blob([text.box.value], { type: "application/toml" }));
  el("a", { href, download: "settings.toml" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

export async function start(main) {
  [inForce] = await Promise.all([api("/api/settings"), useStyle("work.css")]);
  const draft = drafts.load("settings");
  base = draft?.base ?? inForce;
  text.set(draft?.text ?? inForce.text);
  note.value = draft?.note ?? "";
  main.append(el("div", { class: "halves" },
    card("Settings", el("div", { class: "row tools" }, Object.values(buttons), button("Download", download), state),
      hint, conflict, messages, text.node),
    el("div", { class: "stack" }, card("Your changes", changes), past.node)));
  settle();
  await past.refresh();
  onSession(() => { showButtons(); past.show(); });
  let asking = false;
  onLive((live) => {
    testing = Boolean(live?.status.test_mode);
    showButtons();
    if (!live || live.settings === inForce.fingerprint || asking || busy) return;
    asking = true;
    refresh().catch(() => {}).then(() => { asking = false; });
  });
  // A draft follows the tab to the other pages, and ends with it.
  document.querySelector("nav").addEventListener("click", () => {
    leaving = kept;
    setTimeout(() => { leaving = false; }, 500);
  });
  addEventListener("beforeunload", (event) => isEdited() && !leaving && event.preventDefault());
}
