// The meters and the phasor diagram.
import { card, degrees, el, fill, quantity, setText, svg } from "./helpers.js";

// "IA" and "VAB" have phase A's colour.
export const colourOf = (phase) => `var(--phase-${/[ABC]/.exec(phase)?.[0].toLowerCase() ?? "n"})`;

// A menu for each kind of set of which there are several. `sets()` gives the chosen ones.
export function chooser(layout, changed) {
  const kinds = [layout.voltages, layout.currents].filter((sets) => sets.length);
  const menus = kinds.map((sets) =>
    el("select", { "aria-label": `${sets[0].kind} set`, hidden: sets.length < 2, onchange: changed },
      sets.map((set) => el("option", {}, set.name))));
  return { node: el("div", { class: "row choices" }, menus), sets: () => kinds.map((sets, n) => sets[menus[n].selectedIndex]) };
}

export function meters(layout) {
  const cells = [];
  function block(title, points) {
    return points.length > 0 && el("table", {}, el("caption", {}, title), el("tbody", {}, points.map((point) => {
      const value = el("td", { class: "number value" }), angle = el("td", { class: "number muted angle" });
      cells.push({ point, value, angle });
      const mark = point.group === "phase" && el("i", { class: "mark", style: { background: colourOf(point.role) } });
      const label = point.name.endsWith(`.${point.role}`) ? point.role : point.name; // the caption names the set
      return el("tr", { "data-point": point.name }, el("th", { scope: "row" }, mark, label), value, point.phasor && angle);
    })));
  }
  const phasorsOf = (set) => set.points.filter((p) => p.group !== "power").map((p) => ({ ...p, phasor: true }));
  const powersOf = (set) => set.points.filter((p) => p.group === "power")
    .map((p) => ({ ...p, current: set.points.find((each) => each.role === "I1").name }));
  const node = card("Meters", el("div", { class: "blocks" },
    layout.currents.map((set) => [
      block(`${set.name} current`, phasorsOf(set)),
      block(`${set.name} power`, powersOf(set)),
    ]),
    layout.voltages.map((set) => block(`${set.name} voltage`, phasorsOf(set))),
    block("Frequency", [{ name: layout.frequency, unit: "Hz" }])),
  el("p", { class: "muted small" }, "Primary values. A dash is a value in doubt, or too small to have an angle."));
  node.classList.add("meters");
  return {
    node,
    show(live) {
      for (const { point, value, angle } of cells) {
        const noise = point.role === "PF" && live?.readings[point.current].angle_deg == null; // no current to speak of
        setText(value, quantity(noise ? null : live?.readings[point.name].value, point.unit));
        setText(angle, degrees(live?.readings[point.name].angle_deg));
      }
    },
  };
}

const REACH = { voltage: 100, current: 66 };

function arrow(point, reading, length, kind) {
  const turn = (reading.angle_deg * Math.PI) / 180, colour = colourOf(point.role), head = Math.min(9, length);
  const at = Math.max(length + 13, 30), aside = kind === "current" ? 10 : 0; // clear of a voltage in phase with it
  return svg("g", { "data-point": point.name, class: kind, style: { color: colour } },
    svg("g", { transform: `rotate(${-reading.angle_deg})` },
      svg("line", { x2: length - head }),
      svg("path", { d: `M${length} 0l${-head} ${head * 0.4}v${-head * 0.8}z` })),
    svg("text", { x: at * Math.cos(turn) + aside * Math.sin(turn), y: aside * Math.cos(turn) - at * Math.sin(turn) },
      point.role));
}

export function phasors(layout) {
  const arrows = svg("g"), scale = el("p", { class: "muted small" }), choice = chooser(layout);
  const grid = svg("g", { class: "rule" },
    [33, 66, 100].map((r) => svg("circle", { r })),
    [0, 30, 60, 90, 120, 150].map((angle) => svg("line", { x1: -100, x2: 100, transform: `rotate(${angle})` })));
  const picture = svg("svg", { viewBox: "-128 -122 256 244", role: "img", "aria-label": "Phasor diagram" }, grid, arrows);
  const node = card("Phasors", choice.node, picture, scale);
  node.classList.add("phasors");
  return {
    node,
    show(live) {
      const drawn = [], notes = [];
      for (const set of live ? choice.sets() : []) {
        const group = set.points.some((point) => point.role.endsWith("A") && point.group === "phase") ? "phase" : "line";
        const points = set.points.filter((point) => point.group === group && live.readings[point.name].angle_deg != null);
        if (!points.length) continue;
        const most = Math.max(set.rated / 20, ...points.map((point) => live.readings[point.name].value));
        for (const point of points) {
          const reading = live.readings[point.name];
          drawn.push(arrow(point, reading, (REACH[set.kind] * reading.value) / most, set.kind));
        }
        notes.push(`${set.kind === "voltage" ? "outer" : "middle"} ring ${quantity(most, points[0].unit)}`);
      }
      fill(arrows, drawn);
      setText(scale, drawn.length ? `${live.reference} at 0°; ${notes.join(", ")}` : "Nothing to show");
    },
  };
}
