// Follows the running or last test, whoever started it.
import { api, card, el, fill, sentence, table, toast, utc } from "./helpers.js";

const TITLES = { fault: "Fault", plan: "Plan", commission: "Commissioning" };
const ms = (seconds) => `${(seconds * 1000).toFixed(1)} ms`;
const figure = (number) => String(Number(number.toPrecision(5)));
const worded = (value, unit) => (typeof value === "number" ? `${figure(value)} ${unit}`.trim() : value ?? "nothing");

function resultRow(result) {
  const limits = result.low != null && result.high != null ? ` (${figure(result.low)} to ${figure(result.high)})` : "";
  return el("tr", {}, [
    el("span", { class: `badge ${result.passed ? "good" : "bad"}` }, result.passed ? "ok" : "FAILED"), result.element,
    [result.test, !result.passed && result.note && el("p", { class: "error" }, result.note)],
    worded(result.expected, result.unit) + limits, worded(result.measured, result.unit),
  ].map((cell) => el("td", {}, cell)));
}

function shotView(shot, isFault) {
  const zero = isFault ? "the fault began" : "the shot began", operated = Object.entries(shot.operated);
  const verdict = shot.trip_s == null ? "No trip."
    : `Tripped ${ms(Math.abs(shot.trip_s))} ${shot.trip_s < 0 ? "before" : "after"} ${zero}.`;
  const changes = el("details", {}, el("summary", {}, isFault ? "Every change" : `${shot.name}: ${verdict}`));
  changes.addEventListener("toggle", () => changes.append(
    table([`After ${zero}`, "Bit", ""], shot.changes.map((each) => [ms(each.t_s), each.bit, each.state ? "rose" : "fell"])),
    shot.left_out ? `${shot.left_out} more are left out.` : ""), { once: true });
  if (!isFault) return changes;
  return el("div", {}, el("p", { class: `note verdict ${shot.trip_s == null ? "" : "bad"}` }, `${shot.name}: ${verdict}`),
    operated.length ? table(["Operated", `After ${zero}`], operated.sort((x, y) => x[1] - y[1]).map(([bit, at]) => [bit, ms(at)]))
      : el("p", {}, "No element operated."), changes);
}

// `changed` gets each answer of /api/test/job.
export function follower(changed) {
  const head = el("div", { role: "status" }), links = el("p", { class: "row" }), shots = el("div"), remarks = el("div");
  const results = table(["", "Element", "Test", "Expected", "Measured"], []), rows = results.querySelector("tbody");
  const stop = el("button", { class: "danger", onclick: () => {
    stop.disabled = true;
    api("/api/test/stop", {}).catch((error) => toast(error.message, "bad")).then(() => { stop.disabled = false; });
  } }, "Stop");
  let id = null, count = 0, seen = "", asking = null, lost = false;
  results.classList.add("results");
  results.hidden = true;

  function add(line, job) {
    if (line.shot) return shots.append(shotView(line.shot, job.kind === "fault"));
    if (line.remark) return remarks.append(el("p", { class: "note warn" }, line.remark));
    results.hidden = false;
    const atEnd = results.scrollTop + results.clientHeight >= results.scrollHeight - 5;
    // Failures stand first, so that none is lost among hundreds of passes.
    rows.insertBefore(resultRow(line), line.passed ? null : rows.querySelector("tr:has(.good)"));
    if (atEnd && job.state === "running" && !job.failed) results.scrollTop = results.scrollHeight;
  }

  function show({ job, events }) {
    if (!job) {
      fill(links);
      return fill(head, lost ? el("p", { class: "note warn" }, "The relay's server has restarted, which ended the test; run it again.")
        : el("p", { class: "muted" }, "No test has run yet."));
    }
    const kind = job.failed || job.state === "failed" ? "bad" : job.state === "done" ? "good" : "warn";
    const total = job.passed + job.failed, cut = ["stopped", "failed"].includes(job.state) ? " before it was cut short" : "";
    fill(head, el("div", { class: "row" }, el("span", { class: `badge ${kind}` }, `${TITLES[job.kind]}: ${job.state}`),
      total > 0 && el("strong", {}, `${job.passed} of ${total} passed${cut}`),
      el("span", { class: "muted" }, `${job.user} from ${job.origin}, ${utc(job.started, 0)}`), job.state === "running" && stop),
    job.error && el("p", { class: "error" }, sentence(job.error)));
    fill(links, events.map((event) => el("a", { class: "button", href: `/events#${event.id}` }, `Open event ${event.id}`)));
    if (job.failed) results.scrollTop = 0;
  }

  async function ask() {
    const from = count, answer = await api(`/api/test/job?after=${from}`), job = answer.job;
    if ((job?.id ?? null) !== id) {
      [lost, id, count] = [!job, job?.id ?? null, 0];
      [shots, remarks, rows].forEach((node) => fill(node));
      results.hidden = true;
      if (from) return ask();
    }
    answer.lines.forEach((line) => add(line, job));
    count += answer.lines.length;
    if (count < (job?.count ?? 0)) return ask();
    const now = JSON.stringify([job, answer.events]);
    if (now !== seen) show(answer);
    seen = now;
    changed(answer);
  }

  // The shell tells of a lost server or session.
  const poll = () => (asking ??= ask().catch((error) => error.status === undefined && reportError(error)).then(() => { asking = null; }));
  return { node: card("Result", head, links, results, shots, remarks), poll };
}
