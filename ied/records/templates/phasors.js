// The phasor diagrams and table. Names go in as text nodes, never as markup.
const byId = (id) => document.getElementById(id);
const NOISE = 0.002; // of the rating; below it an angle means nothing

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function quantity(value, unit) {
  if (Number.isNaN(value)) return "no data";
  if (unit === "V" && Math.abs(value) >= 1000) return quantity(value / 1000, "kV");
  const size = Math.abs(value);
  return `${Number(value.toFixed(3)).toFixed(size >= 1000 ? 0 : size >= 100 ? 1 : size >= 10 ? 2 : 3)} ${unit}`;
}

function degrees(phasor) {
  const angle = Math.round((angleOf(phasor) * 1800) / Math.PI) / 10;
  return `${(angle === -180 ? 180 : angle).toFixed(1)}°`;
}

const hasAngle = (phasor, set) => magnitude(phasor) > NOISE * set.rated;

function drawDial(set, phasors) {
  const radius = 78;
  const figure = add(byId("dials"), "figure");
  const svg = add(figure, "svg", { viewBox: "-100 -100 200 200", role: "img", "aria-label": set.name });
  const grid = { fill: "none", stroke: "#d3d9e0" };
  for (const r of [radius, radius / 2]) add(svg, "circle", { r, ...grid });
  add(svg, "path", { d: `M${-radius} 0H${radius}M0 ${-radius}V${radius}`, ...grid });
  const least = set.rated * (set.unit === "V" ? 1 : 0.1);
  const full = Math.max(least, ...phasors.map((phasor) => magnitude(phasor) || 0));
  set.channels.forEach(({ label, colour }, k) => {
    if (!hasAngle(phasors[k], set)) return;
    const length = (radius * magnitude(phasors[k])) / full;
    const angle = -angleOf(phasors[k]); // the screen's y points down
    const head = Math.min(8, length / 2);
    add(svg, "path", {
      d: `M0 0H${length}m${-head} ${-head / 2.5}L${length} 0l${-head} ${head / 2.5}`,
      transform: `rotate(${(angle * 180) / Math.PI})`, stroke: colour, "stroke-width": 2, fill: "none",
    });
    if (length < 8) return; // labels would pile up in the middle
    // The neutral often lies on the faulted phase, so its label steps aside.
    const [x, y] = polar(length + 12, angle + (k > 2 ? 18 / (length + 12) : 0));
    add(svg, "text", { x, y: y + 4, fill: colour, "text-anchor": "middle" }, label);
  });
  add(figure, "figcaption", {}, `${set.name}: ring ${quantity(full, set.unit)}`);
}

function listSet(set, phasors, cursor) {
  const body = byId("values").tBodies[0];
  const row = (label, colour, phasor, sample) => {
    const tr = add(body, "tr");
    add(tr, "td", { class: "text", style: `color: ${colour}` }, label);
    add(tr, "td", {}, quantity(magnitude(phasor), set.unit));
    add(tr, "td", {}, hasAngle(phasor, set) ? degrees(phasor) : "–");
    add(tr, "td", {}, sample);
  };
  add(add(body, "tr"), "th", { class: "text", colspan: 4 }, set.name + (set.line_to_line ? ", line to line" : ""));
  set.channels.forEach((c, k) => row(c.label, c.colour, phasors[k], quantity(c.samples[cursor] ?? NaN, set.unit)));
  const letter = set.unit === "A" ? "I" : "V";
  const phases = phasors.slice(0, 3);
  for (const order of [1, 2]) row(letter + order, "inherit", sequence(phases, order), "");
  if (!set.line_to_line) row(`3${letter}0`, "inherit", sum(phases), "");
}

function showPhasors(cursor) {
  const measured = new Map(channels.map((channel) => [channel, phasorAt(channel.samples, cursor)]));
  const chosen = channels[byId("reference").selectedIndex];
  const reference = [chosen, ...channels].find((c) => c && hasAngle(measured.get(c), c.set));
  const zero = reference ? angleOf(measured.get(reference)) : 0;
  byId("dials").replaceChildren();
  byId("values").tBodies[0].replaceChildren();
  for (const set of record.sets) {
    const phasors = set.channels.map((channel) => turned(measured.get(channel), -zero));
    drawDial(set, phasors);
    listSet(set, phasors, cursor);
  }
  byId("basis").textContent =
    `Primary rms without DC, over one ${(record.rate / cycleLength(cursor)).toFixed(1)} Hz cycle up to the cursor. ` +
    `Rotation ${record.rotation}.` +
    (reference && reference !== chosen ? ` ${chosen.label} has no angle here, so 0° is ${reference.label}.` : "");
}

for (const channel of channels) add(byId("reference"), "option", {}, channel.label);
byId("reference").selectedIndex = Math.max(0, channels.findIndex((channel) => channel.set.unit === "V"));
