// The phasor diagrams and table. Names go in as text nodes, never as markup.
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

const alternates = (set) => set.unit === "A" || set.unit === "V";
const hasAngle = (phasor, set) => alternates(set) && magnitude(phasor) > NOISE * set.rated;

function drawDial(set, phasors) {
  const radius = 78;
  const figure = add(byId("dials"), "figure");
  const svg = add(figure, "svg", { viewBox: "-100 -100 200 200", role: "img", "aria-label": set.name });
  const grid = { fill: "none", stroke: colourOf("axis") };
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
    add(svg, "text", { x, y: y + 4, fill: colour, "text-anchor": "middle" }, set.marks?.[k] ?? label);
  });
  add(figure, "figcaption", {}, `${set.name}: ring ${quantity(full, set.unit)}`);
}

function listSet(set, phasors, cursor) {
  const body = byId("values").tBodies[0];
  const row = (label, colour, phasor, sample) => {
    const tr = add(body, "tr");
    add(tr, "td", { class: "text" }, label).style.color = colour;
    add(tr, "td", {}, alternates(set) ? quantity(magnitude(phasor), set.unit) : "–");
    add(tr, "td", {}, hasAngle(phasor, set) ? degrees(phasor) : "–");
    add(tr, "td", {}, sample);
  };
  add(add(body, "tr"), "th", { class: "text", colspan: 4 }, set.name + (set.line_to_line ? ", line to line" : ""));
  set.channels.forEach((c, k) => row(c.label, c.colour, phasors[k], quantity(c.samples[cursor] ?? NaN, set.unit)));
  if (!set.three_phase) return;
  const letter = set.unit === "A" ? "I" : "V";
  const phases = phasors.slice(0, 3);
  for (const order of [1, 2]) row(letter + order, "inherit", sequence(phases, order), "");
  if (!set.line_to_line) row(`3${letter}0`, "inherit", sum(phases), "");
}

function showPhasors(cursor) {
  const chosen = references[byId("reference").selectedIndex];
  const wanted = [chosen, ...shownSets().flatMap((set) => set.channels)].filter(Boolean);
  const measured = new Map(wanted.map((channel) => [channel, phasorAt(channel, cursor)]));
  const reference = wanted.find((c) => hasAngle(measured.get(c), c.set));
  const zero = reference ? angleOf(measured.get(reference)) : 0;
  byId("dials").replaceChildren();
  byId("values").tBodies[0].replaceChildren();
  for (const set of shownSets()) {
    const phasors = set.channels.map((channel) => turned(measured.get(channel), -zero));
    if (alternates(set)) drawDial(set, phasors);
    listSet(set, phasors, cursor);
  }
  byId("basis").textContent =
    `${times ? "Rms" : "Primary rms"} without DC, over one ${(1 / cycleAt(cursor)).toFixed(1)} Hz cycle up to the cursor. ` +
    `Rotation ${times ? "is taken as " : ""}${record.rotation}.` +
    (reference && reference !== chosen ? ` ${chosen.label} has no angle here, so 0° is ${reference.label}.` : "");
}

const references = channels.filter((channel) => alternates(channel.set));
for (const channel of references) add(byId("reference"), "option", {}, channel.label);
byId("reference").selectedIndex = Math.max(0, references.findIndex(({ set }) => set.unit === "V" && !set.hidden));
