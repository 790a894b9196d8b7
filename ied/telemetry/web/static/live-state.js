// Alarms, target lamps and contacts.
import { api, card, confirmed, el, fill, sentence, setText, toast } from "./helpers.js";
import { needs } from "./shell.js";

// Tells the user how it went. Returns the answer, or null if it was refused.
export async function control(action, body, done) {
  try {
    const answer = await api(`/api/control/${action}`, body);
    if (answer.unmet) toast(answer.unmet, "warn");
    else if (done) toast(done);
    return answer;
  } catch (error) {
    toast(error.message, "bad");
    return null;
  }
}

export function bar(button, reason) {
  button.disabled = Boolean(reason);
  button.title = reason;
}

export const barred = (live) => (live ? needs("operator") : "The data is stale.");

function lamp(name, meaning, kind) {
  const node = el("li", { class: `lamp ${kind}`, "data-name": name }, name);
  return {
    node,
    show(on, started) {
      const state = on ? "on" : on !== false ? "unknown" : started ? "started" : "off";
      node.dataset.state = state;
      node.title = node.ariaLabel = `${name}, ${meaning}: ${state}`;
    },
  };
}

function lamps(names, meaning, kind, bitOf = (name) => name) {
  const each = names.map((name) => [name, lamp(name, meaning(name), kind)]);
  return {
    nodes: each.map(([, one]) => one.node),
    show(live) {
      for (const [name, one] of each) one.show(live?.bits[bitOf(name)], kind === "trip" && live?.bits[`${name}.pickup`]);
    },
  };
}

export function alarms() {
  const list = el("div", { class: "stack" });
  let shown;
  return {
    node: card("Alarms", list),
    show(live) {
      const now = JSON.stringify(live && [live.status.alarms, live.status.warnings]);
      if (now === shown) return;
      shown = now;
      if (!live) return void fill(list, el("div", { class: "note" }, "Unknown while the data is stale."));
      const { alarms, warnings } = live.status;
      const open = list.querySelector("details")?.open;
      fill(list,
        alarms.map((alarm) => {
          const [, name, text] = alarm.match(/^(\w+): (.*)$/s) ?? [, "", alarm];
          return el("div", { class: "note bad" }, el("b", {}, name), " ", sentence(text));
        }),
        !alarms.length && el("div", { class: "note good" }, "No alarms"),
        warnings.length > 0 && el("details", { open },
          el("summary", { class: "muted" }, `Warnings (${warnings.length})`), warnings.map((text) => el("p", {}, text))));
    },
  };
}

export function targets(layout) {
  const trip = lamp("TRIP", "a trip, or a target of one", "trip");
  const groups = [
    lamps(Object.keys(layout.targets), (name) => `${layout.targets[name]} target`, "trip", (name) => `${name}.target`),
    lamps(layout.lockouts, () => "lockout", "lockout"),
  ];
  const reset = el("button", { onclick: () => control("reset-targets", {}, "The targets are reset.") }, "Reset targets");
  const unlock = el("button", { hidden: true, onclick: resetLockout }, "Reset lockout");
  const group = el("span", { class: "muted" });
  async function resetLockout() {
    const text = "This resets every lockout and target, and lets the breaker close again. Find the cause first.";
    if (await confirmed("Reset lockout?", text, "Reset")) control("reset", {}, "The relay is reset.");
  }
  return {
    node: card("Targets", el("ul", { class: "lamps" }, trip.node, groups.map((each) => each.nodes)),
      el("div", { class: "row" }, reset, unlock, group)),
    show(live) {
      // A trip is over in a few cycles, so the lamp holds with the targets.
      trip.show(live?.status.targets.length > 0 || live?.bits.TRIP);
      for (const each of groups) each.show(live);
      for (const button of [reset, unlock]) bar(button, barred(live));
      unlock.hidden = !live?.status.lockouts.length;
      setText(group, live && layout.groups.length ? `Group ${live.status.group}` : "");
    },
  };
}

export function contacts(layout) {
  const inputs = lamps(layout.inputs, () => "input", "contact");
  const outputs = layout.outputs.map((name) => [name, lamp(name, "output", "contact")]);
  const list = (title, nodes) => nodes.length > 0 && el("ul", { class: "lamps" }, el("li", { class: "muted" }, title), nodes);
  return {
    node: layout.inputs.length + outputs.length > 0 &&
      card("Contacts", list("In", inputs.nodes), list("Out", outputs.map(([, one]) => one.node))),
    show(live) {
      inputs.show(live);
      // The status has the real contacts, which test mode may hold while the bits move.
      for (const [name, one] of outputs) one.show(live?.status.outputs[name]);
    },
  };
}
