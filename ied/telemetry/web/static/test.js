// The Test page: test mode, injection and commissioning.
import { drafts, editor } from "./editor.js";
import { api, card, confirmed, degrees, el, fill, quantity, sentence, setText, table, useStyle, utc } from "./helpers.js";
import { follower } from "./job.js";
import { may, needs, onLive, onSession } from "./shell.js";

const POLL_MS = 700;
const TYPES = ["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC"];
const FIELDS = [
  ["current", "Current", "8 pu", "Like 3 kA pri or 25 A sec"],
  ["duration", "Duration", "500 ms", "Or until the breaker opens"],
  ["voltage", "Voltage", "50 %", "For AB, BC, CA: line to line"],
  ["angle", "Angle", "75 deg", "The current's lag"],
  ["load", "Load", "0.2 pu", "Before, and in the other phases"],
];
const EXAMPLE = `format = 1

[tests."Load does not trip"]
states.load = { lasts = "1 s", currents = "0.5 pu", voltages = "100 %" }
expect = "nothing trips"
`;
let live = null, running = false, starting = false;

const saved = drafts.load("test") ?? {};
const job = follower(showJob);
const plan = editor("Plan text", keep);
const options = (names) => names.map((name) => el("option", {}, name));
const inputs = {
  type: el("select", {}, options(TYPES)),
  ...Object.fromEntries(FIELDS.map(([name, , value]) => [name, el("input", { value, required: true, maxlength: 40, autocapitalize: "none" })])),
  currents: el("select"),
};
const stuck = el("input", { type: "checkbox" }), lasts = el("input", { value: "15 min", size: 7, maxlength: 40 });
const sets = el("label", { hidden: true }, "Current set", inputs.currents);
const problems = Object.fromEntries(["mode", "fault", "plan", "commission"].map((name) => [name, el("div", { role: "alert" })]));
const buttons = {
  enter: el("button", { class: "danger", onclick: enter }, "Enter test mode…"),
  leave: el("button", { class: "primary", onclick: () => send("mode", { argument: "off" }) }, "Leave test mode"),
  fault: el("button", { class: "primary" }, "Inject fault"),
  plan: el("button", { class: "primary", onclick: () => send("plan", { text: plan.box.value }) }, "Inject plan"),
  commission: el("button", { class: "primary", onclick: () => send("commission", {}) }, "Run commissioning"),
};
const locked = el("p", { class: "note warn" }), mode = el("p", { class: "note" }), report = el("span");
const why = el("span", { class: "muted" }), lamps = el("p", { class: "row" }), meters = el("div");
const form = () => ({ ...Object.fromEntries(Object.entries(inputs).map(([name, input]) => [name, input.value])), stuck: stuck.checked });

function keep() {
  drafts.save("test", { form: form(), plan: plan.box.value });
}

async function send(what, body) {
  Object.values(problems).forEach((node) => fill(node));
  starting = true;
  showButtons();
  try {
    await api(what === "mode" ? "/api/control/test-mode" : `/api/test/${what}`, body, { seconds: 100 });
    if (what !== "mode") job.node.scrollIntoView({ block: "nearest" });
  } catch (error) {
    fill(problems[what], error.message.replaceAll("--for ", "").split("\n").map((text) => {
      const [, line, message] = text.match(/^plan:(\d+): (.*)/) ?? [];
      return plan.message("bad", { line: line && Number(line), message: message ?? sentence(text) });
    }));
  }
  if (may("engineer")) await job.poll();
  starting = false;
  showButtons();
}

async function enter() {
  const warning = [
    el("p", { class: "note bad" }, "In test mode the relay does not protect. It will not trip for a real fault."),
    el("p", {}, `Be sure that other protection covers the circuit. The contacts stay blocked, and test mode ends by itself after ${lasts.value}.`)];
  if (await confirmed("Take the relay out of service?", warning, "Enter test mode")) send("mode", { argument: "on", lasts: lasts.value });
}

function showButtons() {
  const test = live?.status.test_mode, barred = !may("engineer") || starting;
  setText(buttons.enter, test?.outputs_blocked ? "Renew test mode…" : "Enter test mode…");
  buttons.enter.disabled = barred || !live;
  buttons.leave.disabled = barred || (Boolean(live) && !test);
  buttons.commission.disabled = barred || running;
  buttons.fault.disabled = buttons.plan.disabled = barred || running || !test?.outputs_blocked;
  setText(why, running ? "A test is running." : test?.outputs_blocked ? "" : "Enter test mode first.");
  setText(mode, !live ? "The relay's state is not known."
    : !test ? "The relay is in service. An injection needs test mode, in which the relay does not protect."
    : test.outputs_blocked ? "The relay is in test mode and does not protect. Its contacts are blocked."
    : "Test mode was entered at the relay, with its contacts free. Enter it from here to block them and inject.");
  mode.className = `note ${test ? "warn" : ""}`;
  setText(locked, needs("engineer"));
  locked.hidden = may("engineer");
  job.node.hidden = !may("engineer");
}

function showJob(answer) {
  running = answer.job?.state === "running";
  if (inputs.currents.length !== answer.currents.length) {
    fill(inputs.currents, options(answer.currents));
    if (answer.currents.includes(saved.form?.currents)) inputs.currents.value = saved.form.currents;
    sets.hidden = answer.currents.length < 2;
  }
  const title = answer.report ? `Open the report of ${utc(answer.report, 0)}` : "";
  if (report.textContent !== title) fill(report, el("a", { href: "/api/test/report", target: "_blank" }, title));
  showButtons();
}

function showLive(now) {
  live = now;
  showButtons();
  if (!now) return [lamps, meters].forEach((node) => fill(node));
  const lamp = (name, kind) => el("span", { class: `badge ${kind}` }, name);
  const timing = Object.keys(now.bits).filter((name) => name.endsWith(".pickup") && now.bits[name]);
  const lit = [...now.status.targets, ...now.status.lockouts];
  fill(lamps, lamp(now.bits.TRIP ? "TRIP" : now.bits.TRIP === false ? "TRIP is down" : "TRIP in doubt", now.bits.TRIP ? "bad" : ""),
    lit.map((name) => lamp(name, "bad")), timing.map((name) => lamp(name, "warn")));
  const phases = Object.entries(now.readings).filter(([name, each]) => "angle_deg" in each && !name.includes(".")).slice(0, 24);
  const column = (unit) => table(["", "Primary", "Angle"], phases.filter(([, each]) => each.unit === unit)
    .map(([name, each]) => [name, quantity(each.value, unit), degrees(each.angle_deg)]));
  fill(meters, el("div", { class: "meters" }, column("A"), column("V")));
}

export async function start(main) {
  await useStyle("work.css");
  for (const [name, input] of Object.entries(inputs)) input.value = saved.form?.[name] ?? input.value;
  stuck.checked = Boolean(saved.form?.stuck);
  plan.set(saved.plan ?? EXAMPLE);
  const fields = FIELDS.map(([name, title, , help]) =>
    el("div", {}, el("label", {}, title, inputs[name]), el("small", { class: "muted" }, help)));
  const onsubmit = (event) => { event.preventDefault(); send("fault", form()); };
  main.append(locked, el("div", { class: "halves" },
    el("div", { class: "stack" },
      card("Test mode", mode, el("div", { class: "row" }, el("label", {}, "Lasts ", lasts), buttons.enter, buttons.leave), problems.mode),
      card("Inject a fault", el("form", { class: "stack", onsubmit, oninput: keep },
        el("div", { class: "fields" }, el("div", {}, el("label", {}, "Type", inputs.type)), fields, sets),
        el("div", {}, el("label", {}, stuck, " The simulated breaker sticks")), el("div", { class: "row" }, buttons.fault, why)), problems.fault),
      card("Inject a plan", el("div", { class: "stack short" }, plan.node, el("div", {}, buttons.plan)), problems.plan),
      card("Commissioning", el("p", {}, "Tests every element on a copy of the settings in force. It needs no test mode, and the relay goes on protecting."),
        el("div", { class: "row" }, buttons.commission, report), problems.commission)),
    el("div", { class: "stack" }, card("The relay now", lamps, meters), job.node)));
  const poll = () => may("engineer") && !document.hidden && job.poll();
  onLive(showLive);
  onSession(() => { showButtons(); poll(); });
  setInterval(poll, POLL_MS);
}
