// Draws each element's expected operate time, its tolerance band, the measured points and the measured pickups.
for (const place of document.querySelectorAll(".chart")) {
  const { curve, shots, pickups, quantity, logarithmic } = JSON.parse(place.dataset.chart);
  // A logarithmic axis has no zero.
  const column = (n) => curve.map((point) => (logarithmic ? Math.max(point[n], 1e-3) : point[n]));
  const line = (n, more) => ({ x: column(0), y: column(n), mode: "lines", hoverinfo: "skip", ...more });
  const marks = (name, chosen, key, marker) => ({
    name,
    marker: { size: 9, ...marker },
    mode: "markers",
    x: chosen.map((shot) => shot.at),
    y: chosen.map((shot) => shot[key]),
    text: chosen.map((shot) => shot.test),
    hovertemplate: "%{text}<br>%{y:.4f} s<extra></extra>",
  });
  const failed = shots.filter((shot) => !shot.passed);
  const traces = [
    line(2, { line: { width: 0 }, showlegend: false }),
    line(3, { name: "tolerance", line: { width: 0 }, fill: "tonexty", fillcolor: "#bfdcc9" }),
    line(1, { name: "expected", line: { color: "#44546a", width: 1.5 } }),
    marks("measured", shots.filter((shot) => shot.passed), "measured", { color: "#1e7b45" }),
    marks("failed", failed.filter((shot) => shot.measured !== null), "measured", { color: "#b3261e", symbol: "x" }),
    marks("did not operate", failed.filter((shot) => shot.measured === null), "expected", {
      color: "#b3261e",
      symbol: "triangle-up-open",
    }),
  ];
  const times = [...column(2), ...column(3), ...shots.map((shot) => shot.measured).filter(Boolean)];
  const [least, most] = [Math.min(...times), Math.max(...times)];
  const span = logarithmic ? [least / 1.5, most * 1.5] : [Math.max(2 * least - most, 0), 2 * most - least];
  const found = pickups.filter((pickup) => pickup.measured !== null);
  for (const [n, pickup] of found.entries()) {
    traces.push({
      name: "pickup",
      showlegend: n === 0,
      mode: "lines",
      x: [pickup.measured, pickup.measured],
      y: span,
      line: { dash: "dot", color: pickup.passed ? "#1e7b45" : "#b3261e" },
    });
  }
  // Plotly leaves no margin beside a line.
  const levels = [...column(0), ...found.map((pickup) => pickup.measured)];
  const [left, right] = [Math.min, Math.max].map((end) => end(...levels)).map((x) => (logarithmic ? Math.log10(x) : x));
  const scale = logarithmic ? { type: "log", dtick: "D2", tickformat: "~g" } : {};
  const axis = (text) => ({ title: { text, standoff: 8 }, automargin: true, zeroline: false, ...scale });
  const layout = {
    xaxis: { ...axis(quantity), range: [left - (right - left) / 15, right + (right - left) / 30] },
    yaxis: axis("Time, s"),
    margin: { l: 50, r: 10, t: 10, b: 40 },
    font: { size: 10 },
    legend: { orientation: "h", y: 1, yanchor: "bottom", traceorder: "normal" },
  };
  Plotly.newPlot(place, traces, layout, { displayModeBar: false, responsive: true });
}
