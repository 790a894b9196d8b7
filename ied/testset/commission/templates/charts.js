// Draws each element's expected operate time, its tolerance band, and the measured points.
for (const place of document.querySelectorAll(".chart")) {
  const { curve, shots, quantity, logarithmic } = JSON.parse(place.dataset.chart);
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
  const scale = logarithmic ? { type: "log", dtick: "D2", tickformat: "~g" } : {};
  const axis = (text) => ({ title: { text, standoff: 8 }, automargin: true, zeroline: false, ...scale });
  const layout = {
    xaxis: axis(quantity),
    yaxis: axis("Time, s"),
    margin: { l: 50, r: 10, t: 10, b: 40 },
    font: { size: 11 },
    legend: { orientation: "h", y: 1, yanchor: "bottom", traceorder: "normal" },
  };
  Plotly.newPlot(place, traces, layout, { displayModeBar: false, responsive: true });
}
