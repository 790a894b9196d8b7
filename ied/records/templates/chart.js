// The waveforms and bits on one time axis. Plotly's own markup needs inline styles, so the keys are HTML.
const chart = byId("chart");
const narrow = () => chart.clientWidth < 560;
const margin = () => ({ l: narrow() ? 76 : 120, r: 10, t: 20, b: 42 });
const plotHeight = () => (narrow() ? 140 : 190);
const [LANE, GAP] = [18, 26]; // heights in pixels
const innerHeight = () => Math.max(shownSets().length * (plotHeight() + GAP) + record.bits.length * LANE, LANE) + 4;
let view = times ? [0, duration] : eventView(); // nothing is known of where a foreign record's fault is

// Plotly reads a few HTML tags in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function eventView() {
  const marks = [record.fault?.from, record.fault?.to, record.trip_s].filter((t) => t != null);
  if (!marks.length) marks.push(record.trigger_s ?? 0);
  const [from, to] = [Math.min(...marks), Math.max(...marks)];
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
    const from = timeOf(edges[k]);
    const to = Math.max(timeOf(edges[k + 1]), from + least);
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
  const first = Math.max(nearestSample(view[0]) - 1, 0);
  const last = Math.min(nearestSample(view[1]) + 1, record.count - 1);
  const common = { type: "scatter", mode: "lines", hoverinfo: "skip" };
  const waves = shownSets().flatMap((set, k) => set.channels.map(({ samples, colour }) => ({
    ...common, ...envelope(samples, first, last),
    line: { color: colour, width: 1.3 }, yaxis: `y${k + 2}`,
  })));
  const bits = record.bits.map(({ name, edges }, lane) => ({
    ...common, ...bars(edges, lane),
    line: { width: 0 }, fill: "toself", fillcolor: colourOf(name === "TRIP" ? "trip" : "bit"),
  }));
  return [...waves, ...bits];
}

function layout() {
  const [inner, edge, plot] = [innerHeight(), margin(), plotHeight()];
  const axis = { gridcolor: colourOf("grid"), zerolinecolor: colourOf("axis") };
  const label = { showarrow: false, yref: "paper", yanchor: "bottom", borderpad: 0 };
  const result = {
    width: chart.clientWidth, height: inner + edge.t + edge.b, margin: { ...edge, autoexpand: false },
    showlegend: false, paper_bgcolor: colourOf("paper"), plot_bgcolor: colourOf("paper"),
    font: { family: "system-ui, sans-serif", size: 11, color: colourOf("ink") },
    xaxis: {
      ...axis, range: [...view], anchor: "free", position: 0, zeroline: false, exponentformat: "none",
      title: { text: "Seconds from the first sample", font: { size: 11 } },
    },
    yaxis: {
      ...axis, domain: [0, (record.bits.length * LANE + 1) / inner], zeroline: false,
      range: [record.bits.length - 0.5, -0.5], tickmode: "array", tickvals: record.bits.map((_, lane) => lane),
      ticktext: record.bits.map(({ name }) => plain(shortened(name, narrow() ? 11 : 17))),
    },
    annotations: [], shapes: [],
  };
  shownSets().forEach((set, k) => {
    const top = 1 - (k * (plot + GAP) + GAP - 6) / inner;
    result[`yaxis${k + 2}`] = {
      ...axis, domain: [top - plot / inner, top], autorange: true,
      ...(alternates(set) && {
        tickformat: "~s", ticksuffix: set.unit,
        autorangeoptions: { include: [-0.05 * set.rated, 0.05 * set.rated] }, // or noise would fill the plot
      }),
    };
  });
  const marks = [
    ["fault", record.fault?.from, colourOf("soft"), "right"],
    record.trip_s === null
      ? ["trigger", record.trigger_s, colourOf("soft"), "left"] : ["trip", record.trip_s, colourOf("trip"), "left"],
  ];
  for (const [text, x, color, xanchor] of marks.filter(([, t]) => t != null && t >= view[0] && t <= view[1])) {
    result.shapes.push({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color, width: 1, dash: "dot" } });
    result.annotations.push({ ...label, text, x, y: 1, xanchor, font: { color } });
  }
  return result;
}

function drawKeys() {
  byId("keys").replaceChildren();
  shownSets().forEach((set, k) => {
    const key = add(byId("keys"), "div");
    Object.assign(key.style, { left: `${narrow() ? 0 : margin().l}px`, top: `${margin().t + k * (plotHeight() + GAP) + 2}px` });
    for (const { label, colour } of set.channels) add(key, "span", {}, `━ ${label}`).style.color = colour;
    add(key, "b", {}, set.name);
  });
}

function show(from, to) {
  view = within(from, to);
  placeCursors();
  drawKeys();
  return Plotly.react(chart, traces(), layout(), { staticPlot: true });
}

// A record with many channels shows some of its sets at first.
function offerSets() {
  const count = () => {
    byId("choice").firstChild.textContent = `Channels: ${shownSets().length} of ${record.sets.length} plots shown`;
  };
  for (const set of record.sets) {
    const label = add(byId("sets"), "label");
    const box = Object.assign(add(label, "input", { type: "checkbox" }), { checked: !set.hidden });
    label.append(` ${set.name}: ${set.labels.join(", ")}`);
    box.onchange = () => {
      set.hidden = !box.checked;
      count();
      show(...view);
      showPhasors(cursors.first);
    };
  }
  count();
  byId("choice").hidden = record.sets.length < 3;
}
