// The waveforms and bits on one time axis, and the cursor.
const chart = byId("chart");
const lastSample = Math.max(record.count - 1, 1);
const duration = lastSample / record.rate;
const period = CYCLE / record.rate;
const narrow = chart.clientWidth < 560;
const MARGIN = { l: narrow ? 76 : 120, r: 10, t: 20, b: 42 };
const [PLOT, LANE, GAP] = [narrow ? 140 : 190, 18, 26]; // heights in pixels
const inner = Math.max(record.sets.length * (PLOT + GAP) + record.bits.length * LANE, LANE) + 4;
let view = eventView();
let cursor = 0;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
// Plotly reads a few HTML tags in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function eventView() {
  const times = [record.fault?.from, record.fault?.to, record.trip_s].filter((t) => t != null);
  if (!times.length) times.push(record.trigger_s);
  const [from, to] = [Math.min(...times), Math.max(...times)];
  const spare = 0.05 * (to - from);
  return within(from - 4 * period - spare, to + 8 * period + spare);
}

function within(from, to) {
  const width = Math.min(Math.max(to - from, period / 4), duration);
  const start = Math.max(0, Math.min(from, duration - width));
  return [start, start + width];
}

// A bit's bars. A short pulse is widened to stay visible, and bars that then touch are merged.
function bars(edges, lane) {
  const least = (view[1] - view[0]) / 1000;
  const spans = [];
  for (let k = 0; k < edges.length; k += 2) {
    const from = edges[k] / record.rate;
    const to = Math.max(edges[k + 1] / record.rate, from + least);
    if (to < view[0] || from > view[1]) continue;
    if (spans.length && from <= spans.at(-1)[1]) spans.at(-1)[1] = to;
    else spans.push([from, to]);
  }
  return {
    x: spans.flatMap(([from, to]) => [from, from, to, to, from, null]),
    y: spans.flatMap(() => [lane - 0.3, lane + 0.3, lane + 0.3, lane - 0.3, lane - 0.3, null]),
  };
}

function traces() {
  const first = Math.floor(view[0] * record.rate);
  const last = Math.min(Math.ceil(view[1] * record.rate), record.count - 1);
  const common = { type: "scatter", mode: "lines", hoverinfo: "skip" };
  const waves = channels.map(({ samples, colour, set }) => ({
    ...common, ...envelope(samples, first, last),
    line: { color: colour, width: 1.3 }, yaxis: `y${record.sets.indexOf(set) + 2}`,
  }));
  const bits = record.bits.map(({ name, edges }, lane) => ({
    ...common, ...bars(edges, lane),
    line: { width: 0 }, fill: "toself", fillcolor: name === "TRIP" ? "#b3261e" : "#44546a",
  }));
  return [...waves, ...bits];
}

function layout() {
  const axis = { gridcolor: "#e8ebef", zerolinecolor: "#c5ccd5", fixedrange: true };
  const label = { showarrow: false, yref: "paper", yanchor: "bottom", borderpad: 0 };
  const result = {
    height: inner + MARGIN.t + MARGIN.b, margin: { ...MARGIN, autoexpand: false }, showlegend: false,
    font: { family: "system-ui, sans-serif", size: 11, color: "#1b2430" },
    // On a touch screen a drag must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", hovermode: false,
    xaxis: {
      ...axis, fixedrange: false, range: [...view], anchor: "free", position: 0, zeroline: false, exponentformat: "none",
      title: { text: "Seconds from the first sample", font: { size: 11 } },
    },
    yaxis: {
      ...axis, domain: [0, (record.bits.length * LANE + 1) / inner], zeroline: false,
      range: [record.bits.length - 0.5, -0.5], tickmode: "array", tickvals: record.bits.map((_, lane) => lane),
      ticktext: record.bits.map(({ name }) => plain(shortened(name, narrow ? 11 : 17))),
    },
    annotations: [], shapes: [],
  };
  record.sets.forEach((set, k) => {
    const top = 1 - (k * (PLOT + GAP) + GAP - 6) / inner;
    result[`yaxis${k + 2}`] = {
      ...axis, domain: [top - PLOT / inner, top], tickformat: "~s", ticksuffix: set.unit, autorange: true,
      autorangeoptions: { include: [-0.05 * set.rated, 0.05 * set.rated] }, // or noise would fill the plot
    };
    const key = set.channels.map((c) => `<span style="color:${c.colour}">━ ${plain(c.label)}</span>`);
    const text = [`<b>${plain(set.name)}</b>`, ...key].join("  ");
    result.annotations.push({ ...label, text, xref: "paper", x: 0, xanchor: "left", y: top, bgcolor: "#fff" });
  });
  const marks = [
    ["fault", record.fault?.from, "#5b6675", "right"],
    record.trip_s === null ? ["trigger", record.trigger_s, "#5b6675", "left"] : ["trip", record.trip_s, "#b3261e", "left"],
  ];
  for (const [text, x, color, xanchor] of marks.filter(([, t]) => t != null && t >= view[0] && t <= view[1])) {
    result.shapes.push({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color, width: 1, dash: "dot" } });
    result.annotations.push({ ...label, text, x, y: 1, xanchor, font: { color } });
  }
  return result;
}

const plotWidth = () => chart.clientWidth - MARGIN.l - MARGIN.r;

function placeCursor() {
  const share = (k) => (k / record.rate - view[0]) / (view[1] - view[0]);
  const [from, to] = [clamp(share(cursor - cycleLength(cursor)), 0, 1), share(cursor)];
  const across = (part) => `(100% - ${MARGIN.l + MARGIN.r}px) * ${part}`;
  Object.assign(byId("window").style, {
    display: to < 0 || to > 1.001 ? "none" : "block", top: `${MARGIN.t}px`, height: `${inner}px`,
    left: `calc(${MARGIN.l}px + ${across(from)})`, width: `calc(${across(to - from)})`,
  });
  const [min, max] = view.map((t) => Math.round(t * record.rate));
  Object.assign(byId("slider"), { min, max, value: cursor });
}

function show(from, to) {
  view = within(from, to);
  placeCursor();
  return Plotly.react(chart, traces(), layout(), { displayModeBar: false, responsive: true, showTips: false, doubleClick: false });
}

const centreOn = (t, width) => show(t - width / 2, t + width / 2);
const zoom = (factor) => centreOn(cursor / record.rate, factor * (view[1] - view[0]));

function moveCursor(seconds) {
  cursor = clamp(Math.round(seconds * record.rate), 0, lastSample);
  const t = cursor / record.rate;
  if (t < view[0] || t > view[1]) centreOn(t, view[1] - view[0]);
  byId("cursor").value = t.toFixed(4);
  placeCursor();
  showPhasors(cursor);
}

function listen() {
  chart.on("plotly_relayout", (change) => {
    if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) show(...chart.layout.xaxis.range);
  });
  // Plotly covers the page during a press, so the release is caught on the window.
  chart.addEventListener("pointerdown", (down) => {
    const share = (down.clientX - chart.getBoundingClientRect().left - MARGIN.l) / plotWidth();
    addEventListener("pointerup", (up) => {
      const clicked = Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) < 5;
      if (clicked && share >= 0 && share <= 1) moveCursor(view[0] + share * (view[1] - view[0]));
    }, { once: true });
  });
  byId("slider").oninput = (event) => moveCursor(event.target.value / record.rate);
  byId("cursor").onchange = (event) => moveCursor(Number(event.target.value));
  byId("reference").onchange = () => showPhasors(cursor);
  byId("zoom-event").onclick = () => show(...eventView());
  byId("zoom-all").onclick = () => show(0, duration);
  byId("zoom-in").onclick = () => zoom(0.5);
  byId("zoom-out").onclick = () => zoom(2);
  for (const row of document.querySelectorAll("tr[data-t]")) {
    row.onclick = () => {
      moveCursor(Number(row.dataset.t));
      chart.scrollIntoView({ block: "nearest" });
    };
  }
}

byId("slider").style.cssText = `margin: 0 0 0 ${MARGIN.l - 8}px; width: calc(100% - ${MARGIN.l + MARGIN.r - 16}px)`;
show(...view).then(() => {
  listen();
  // The cycle that the summary's currents come from.
  const { fault } = record;
  moveCursor(fault ? Math.min(fault.from + 1.9 * period, fault.to ?? Infinity) : record.trigger_s);
  document.body.classList.add("ready");
});
