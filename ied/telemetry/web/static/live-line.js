// The one-line diagram. The settings do not say how bays are joined, so each is drawn by itself.
import { api, card, confirmed, el, quantity, setText } from "./helpers.js";
import { bar, barred, control } from "./live-state.js";

const nameOf = (set, role) => set.points.find((point) => point.role === role)?.name;

function step(symbol, ...content) {
  return el("div", { class: `step ${symbol}` }, el("i", { class: "symbol" }), el("div", {}, content));
}

// A step with one line for each of the set's points that has one of `roles`.
function measured(symbol, title, set, roles) {
  const lines = roles.map((role) => nameOf(set, role)).filter(Boolean).map((name) => [name, el("b")]);
  return {
    node: step(symbol, title && el("div", { class: "muted" }, title),
      lines.map(([name, value]) => el("div", { class: "pair" }, el("span", {}, name), value))),
    show(live) {
      for (const [name, node] of lines) setText(node, quantity(live?.readings[name].value, live?.readings[name].unit));
    },
  };
}

function breaker({ name, operable }) {
  const position = el("b", { class: "position" }), note = el("div", { class: "muted" });
  const buttons = { open: "Open", close: "Close" };
  for (const [verb, label] of Object.entries(buttons)) {
    buttons[verb] = el("button", { "aria-label": `${label} ${name}`, onclick: () => operate(verb, label) }, label);
  }
  const node = step("breaker", el("div", {}, `${name} `, position), note,
    operable && el("div", { class: "row" }, Object.values(buttons)));
  node.dataset.name = name;
  let relay = "", busy = false, question = null;

  async function operate(verb, label) {
    const argument = `${verb} ${name}`;
    busy = true;
    const selection = await control("select", { argument });
    if (selection) {
      const text = `${name} of ${relay} is selected. Confirm within ${selection.ends_in_s}\u00a0s.`;
      const answer = confirmed(`${label} ${name}?`, text, `Confirm ${verb}`);
      question = document.querySelector("dialog:last-of-type");
      const timer = setTimeout(() => question?.close(), selection.ends_in_s * 1000 - 500);
      const yes = await answer;
      clearTimeout(timer);
      question = null;
      if (yes) await control("operate", { argument, token: selection.token }, `The ${verb} command went to ${name}.`);
      else await api("/api/control/cancel", { argument }).catch(() => {}); // it lapses by itself
    }
    busy = false;
  }

  function hindrance(live) {
    if (!live) return "";
    if (live.test) return "Test mode: the real position may differ";
    const remote = live.bits[`${name}.remote`];
    return operable && !remote ? (remote === false ? "Switch at local" : "Local/remote in doubt") : "";
  }

  return {
    node,
    show(live) {
      const closed = live?.bits[`${name}.closed`], held = live?.status.selected[name];
      node.dataset.state = closed ? "closed" : closed === false ? "open" : "unknown";
      setText(position, node.dataset.state.toUpperCase());
      relay = live?.status.name;
      if (!live) question?.close(); // nobody should confirm against a picture that has stopped
      const reason = barred(live) || hindrance(live) || (busy ? "Selected" : "");
      bar(buttons.open, reason);
      bar(buttons.close, reason || (closed ? "It is closed." : live.status.lockouts.length ? "A lockout stands." : ""));
      setText(note, [
        hindrance(live),
        live?.status.lockouts.length && "Locked out",
        live?.bits[`${name}.close_failed`] && "Failed to close",
        held && `Selected to ${held.verb} by ${held.user || held.via}`,
        live && operable && barred(live),
      ].filter(Boolean).join(" · "));
    },
  };
}

export function oneLine(layout) {
  const bus = (set) => measured("bus", `${set.name} · VT ${set.ratio}`, set, ["VAB"]);
  const bays = layout.currents.map((set) => {
    const volts = layout.voltages.find((each) => each.name === set.voltages);
    return [
      volts ? bus(volts) : { node: step("bus"), show() {} },
      ...layout.breakers.filter((each) => each.currents === set.name).map(breaker),
      measured("ct", `${set.name} · CT ${set.ratio}`, set, ["IA", "IB", "IC"]),
      measured("feeder", "", set, ["P", "Q"]),
    ];
  });
  for (const set of layout.voltages) {
    if (!layout.currents.some((each) => each.voltages === set.name)) bays.push([bus(set)]);
  }
  bays.push(...layout.breakers.filter((each) => !each.currents).map((each) => [breaker(each)]));
  const node = card("One-line diagram",
    el("div", { class: "bays" }, bays.map((parts) => el("div", { class: "bay" }, parts.map((part) => part.node)))));
  node.classList.add("line");
  return { node, show: (live) => bays.flat().forEach((part) => part.show(live)) };
}
