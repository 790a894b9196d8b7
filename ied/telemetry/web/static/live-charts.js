// Waveforms and trends.
import { api, card, el, fill, quantity, svg } from "./helpers.js";
import { chooser, colourOf } from "./live-meters.js";

const CYCLES = 4, SAMPLES_PER_CYCLE = 80;
const SPANS = { "10m": ["10 min", 2], "1h": ["1 hour", 15], "24h": ["24 hours", 360] }; // and minutes a tick

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].find((factor) => factor * power >= least) * power;
}

// series: { name, colour, values }, where null is a gap. The axis covers `range` at least. ticks: [index, label].
function chart(box, series, unit, range, ticks) {
  const width = box.clientWidth, height = box.clientHeight, em = parseFloat(getComputedStyle(box).fontSize);
  const known = series.flatMap((each) => each.values).filter((value) => value != null);
  if (!known.length || !width) return void fill(box, el("p", { class: "muted empty" }, "No valid data"));
  let low = Math.min(range[0], ...known), high = Math.max(range[1], ...known);
  const step = roundStep((high - low) / Math.max(2, Math.floor(height / em / 2.6)));
  low = Math.floor(low / step) * step;
  high = Math.ceil(high / step) * step;
  const left = 4.6 * em, top = 0.9 * em, bottom = height - 1.8 * em, right = width - 2.3 * em;
  const x = (n) => (left + (n / (series[0].values.length - 1)) * (right - left)).toFixed(1);
  const y = (value) => (bottom - ((value - low) / (high - low)) * (bottom - top)).toFixed(1);
  const levels = Array.from({ length: Math.round((high - low) / step) + 1 }, (_, n) => low + n * step);
  const short = (level) => quantity(level, unit).replace(/(\.\d*?)0+(?=$| )/, "$1").replace(/\.(?=$| )/, "");
  const trace = (values) => values.map((value, n) =>
    (value == null ? "" : values[n - 1] == null ? `M${x(n)} ${y(value)}h0` : `L${x(n)} ${y(value)}`)).join("");
  fill(box, svg("svg", { width, height, role: "img", "aria-label": series.map((each) => each.name).join(", ") },
    svg("g", { class: "rule" },
      levels.map((level) => svg("line", { x1: left, x2: right, y1: y(level), y2: y(level) })),
      ticks.map(([n]) => svg("line", { x1: x(n), x2: x(n), y1: top, y2: bottom }))),
    levels.map((level) => svg("text", { x: left - em / 2, y: y(level), class: "level" }, short(level))),
    ticks.map(([n, label]) => svg("text", { x: x(n), y: height - 0.6 * em }, label)),
    series.map((each) => svg("path", { d: trace(each.values), "data-name": each.name, style: { stroke: each.colour } }))));
}

const legend = (series) =>
  series.map((each) => el("span", {}, el("i", { class: "mark", style: { background: each.colour } }), each.name));

// Asks at most once in `ms`, one at a time. `draw` gets null for no answer, and for stale data.
function poller(ms, path, draw) {
  let askedAt = -Infinity, busy = false, fresh = false;
  async function poll(live) {
    fresh = Boolean(live);
    if (!live) return draw(null);
    if (busy || performance.now() - askedAt < ms) return;
    busy = true;
    askedAt = performance.now();
    const asked = path(), answer = await api(asked, undefined, { seconds: 3 }).catch(() => null);
    busy = false;
    if (asked === path()) draw(fresh ? answer : null);
  }
  return Object.assign(poll, { soon: () => (askedAt = -Infinity) });
}

export function waveforms(layout) {
  const choice = chooser(layout, () => poll.soon()), key = el("div", { class: "row small" });
  const boxes = choice.sets().map(() => el("div", { class: "chart" }));
  const ticks = Array.from({ length: CYCLES + 1 }, (_, n) =>
    [n * SAMPLES_PER_CYCLE, `${((1000 * n) / layout.nominal_hz).toFixed(layout.nominal_hz === 50 ? 0 : 1)} ms`]);
  function draw(answer) {
    const sets = choice.sets(), samples = (name) => answer?.channels[name] ?? [];
    // Start on a rising zero, as an oscilloscope does, so that the picture stands still.
    const first = samples(Object.keys(sets[0].channels).find((name) => sets[0].channels[name].startsWith("A")));
    const start = Math.max(0, first.slice(0, SAMPLES_PER_CYCLE).findIndex((value, n) => value < 0 && first[n + 1] >= 0));
    const all = sets.map((set, n) => {
      const series = Object.entries(set.channels).map(([name, phase]) =>
        ({ name, colour: colourOf(phase), values: samples(name).slice(start, start + CYCLES * SAMPLES_PER_CYCLE + 1) }));
      chart(boxes[n], series, set.points[0].unit, [-set.rated / 20, set.rated / 20], ticks);
      return legend(series);
    });
    fill(key, all);
  }
  const poll = poller(900, () => "/api/waveforms", draw);
  const node = card("Waveforms", el("div", { class: "row tools" }, choice.node, key), boxes);
  node.classList.add("waveforms");
  return { node, show: poll };
}

function trendChoices(layout) {
  const choices = [];
  for (const set of [...layout.currents, ...layout.voltages]) {
    function offer(title, wanted, range = [0, set.rated / 20]) {
      const points = set.points.filter(wanted);
      if (points.length) choices.push({ title: `${set.name}: ${title}`, points, range });
    }
    offer(`phase ${set.kind}s`, (point) => point.group === "phase");
    offer("line voltages", (point) => point.group === "line");
    offer(`sequence ${set.kind}s`, (point) => point.group === "sequence");
    offer("active power", (point) => point.role === "P", [0, 1000]);
    offer("reactive power", (point) => point.role === "Q", [0, 1000]);
  }
  const hz = layout.nominal_hz;
  return [...choices, { title: "Frequency", points: [{ name: layout.frequency, unit: "Hz" }], range: [hz - 0.1, hz + 0.1] }];
}

export function trends(layout) {
  const choices = trendChoices(layout), box = el("div", { class: "chart" }), key = el("div", { class: "row small" });
  const onchange = () => { fill(box); fill(key); poll.soon(); };
  const what = el("select", { "aria-label": "Trend", onchange }, choices.map((each) => el("option", {}, each.title)));
  const span = el("select", { "aria-label": "Span", onchange },
    Object.entries(SPANS).map(([value, [label]]) => el("option", { value }, label)));
  function draw(answer) {
    if (!answer) return; // the history stays true, and has its times on it
    const { points, range } = choices[what.selectedIndex];
    const series = points.map(({ name }, n) => ({ name, colour: colourOf("ABCN"[n]), values: answer.series[name] }));
    const start = Date.parse(answer.start), stepMs = answer.step_s * 1000, tickMs = SPANS[span.value][1] * 60000, ticks = [];
    for (let at = Math.ceil(start / tickMs) * tickMs; at <= start + (series[0].values.length - 1) * stepMs; at += tickMs) {
      ticks.push([(at - start) / stepMs, new Date(at).toISOString().slice(11, 16)]);
    }
    chart(box, series, points[0].unit, range, ticks);
    fill(key, legend(series), el("span", { class: "muted" }, `${answer.step_s} s means, UTC`));
  }
  const path = () => "/api/trends?" +
    new URLSearchParams([["span", span.value], ...choices[what.selectedIndex].points.map(({ name }) => ["point", name])]);
  const poll = poller(1900, path, draw);
  const node = card("Trends", el("div", { class: "row tools" }, what, span, key), box);
  node.classList.add("trends");
  return { node, show: poll };
}
