// The two cursors, and what a mouse, a finger and the keys do to them and to the view.
const cursors = { first: 0, second: 0 }; // as sample numbers
const CONTROLS = { first: ["slider", "cursor"], second: ["second-slider", "second"] };
const plotWidth = () => chart.clientWidth - margin().l - margin().r;
const shareOf = (t) => (t - view[0]) / (view[1] - view[0]);
const shareAt = (x) => (x - chart.getBoundingClientRect().left - margin().l) / plotWidth();
const timeAt = (x, [from, to] = view) => from + shareAt(x) * (to - from);

// Lays a box over the plots between two times.
function cover(id, from, to) {
  const [left, right] = [clamp(shareOf(from), 0, 1), shareOf(to)];
  Object.assign(byId(id).style, {
    display: right < -0.001 || right > 1.001 ? "none" : "block", top: `${margin().t}px`, height: `${innerHeight()}px`,
    left: `${margin().l + left * plotWidth()}px`, width: `${(right - left) * plotWidth()}px`,
  });
}

function placeCursors() {
  const [first, second] = [timeOf(cursors.first), timeOf(cursors.second)];
  cover("window", first - cycleAt(cursors.first), first);
  cover("second-line", second, second);
  for (const [which, [slider, box]] of Object.entries(CONTROLS)) {
    Object.assign(byId(slider), { min: view[0], max: view[1], value: timeOf(cursors[which]) });
    Object.assign(byId(slider).style, { marginLeft: `${margin().l - 8}px`, width: `${plotWidth() + 16}px` });
    byId(box).value = timeOf(cursors[which]).toFixed(4);
  }
  const between = Math.abs(first - second);
  byId("between").textContent = `${(1000 * between).toFixed(2)} ms, ${(between / period).toFixed(2)} cycles`;
}

const centreOn = (t, width) => show(t - width / 2, t + width / 2);
const zoom = (factor) => centreOn(timeOf(cursors.first), factor * (view[1] - view[0]));

function moveCursor(which, seconds) {
  cursors[which] = nearestSample(seconds);
  const t = clamp(seconds, 0, duration);
  if (t < view[0] || t > view[1]) centreOn(t, view[1] - view[0]);
  placeCursors();
  if (which !== "first") return;
  showPhasors(cursors.first);
  const up = record.bits.filter(({ edges }) => edges.findLastIndex((edge) => edge <= cursors.first) % 2 === 0);
  byId("set-now").textContent = record.bits.length ? `Set at the cursor: ${up.map((bit) => bit.name).join(", ") || "none"}` : "";
}

// A press is a click until it moves. Then it drags the cursor under it; or a mouse selects, and fingers pan and pinch.
function followPointers(frame) {
  const pointers = new Map();
  let gesture = null, wanted = null;
  const inView = (x) => clamp(timeAt(x), ...view);

  function soon(from, to) {
    if (!wanted) requestAnimationFrame(() => { show(...wanted); wanted = null; });
    wanted = [from, to];
  }

  frame.onpointerdown = (down) => {
    if (down.button) return;
    frame.setPointerCapture(down.pointerId);
    pointers.set(down.pointerId, { x: down.clientX });
    for (const pointer of pointers.values()) Object.assign(pointer, { began: pointer.x, t: timeAt(pointer.x) });
    const mouse = down.pointerType === "mouse";
    const away = (which) => Math.abs(shareOf(timeOf(cursors[which])) - shareAt(down.clientX)) * plotWidth();
    const nearer = away("second") < away("first") ? "second" : "first";
    gesture = { mouse, moved: pointers.size > 1, held: pointers.size === 1 && away(nearer) < (mouse ? 6 : 18) && nearer };
  };
  frame.onpointermove = (move) => {
    const pointer = pointers.get(move.pointerId);
    if (!pointer || !gesture) return;
    pointer.x = move.clientX;
    gesture.moved ||= Math.abs(pointer.x - pointer.began) > 5;
    if (!gesture.moved) return;
    if (gesture.held) return moveCursor(gesture.held, inView(pointer.x));
    if (gesture.mouse) {
      gesture.span = [inView(pointer.began), inView(pointer.x)].sort((a, b) => a - b);
      byId("selection").hidden = false;
      return cover("selection", ...gesture.span);
    }
    // Each finger keeps the instant that it came down on.
    const [one, two] = pointers.values();
    const width = two ? Math.abs((two.t - one.t) / (shareAt(two.x) - shareAt(one.x))) : view[1] - view[0];
    const from = one.t - shareAt(one.x) * width;
    if (Number.isFinite(from)) soon(from, from + width);
  };
  frame.onpointerup = frame.onpointercancel = (up) => {
    pointers.delete(up.pointerId);
    if (gesture && up.type === "pointerup") {
      if (gesture.span) show(...gesture.span);
      else if (!gesture.moved && shareAt(up.clientX) >= 0) moveCursor(up.shiftKey ? "second" : "first", inView(up.clientX));
    }
    gesture = null;
    byId("selection").hidden = true;
  };
}

function listen() {
  followPointers(byId("frame"));
  for (const [which, [slider, box]] of Object.entries(CONTROLS)) {
    byId(slider).oninput = (event) => moveCursor(which, clamp(Number(event.target.value), ...view));
    byId(box).onchange = (event) => moveCursor(which, Number(event.target.value));
    byId(slider).onkeydown = (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!step) return;
      event.preventDefault();
      moveCursor(which, timeOf(Math.max(cursors[which] + step, 0)));
    };
  }
  byId("reference").onchange = () => showPhasors(cursors.first);
  byId("zoom-event").onclick = () => show(...eventView());
  byId("zoom-all").onclick = () => show(0, duration);
  byId("zoom-in").onclick = () => zoom(0.5);
  byId("zoom-out").onclick = () => zoom(2);
  for (const row of root.querySelectorAll("tr[data-t]")) {
    row.onclick = (click) => {
      moveCursor(click.shiftKey ? "second" : "first", Number(row.dataset.t));
      chart.scrollIntoView({ block: "nearest" });
    };
  }
  const redraw = () => chart.clientWidth && chart.clientWidth !== chart.layout.width && show(...view);
  new ResizeObserver(() => requestAnimationFrame(redraw)).observe(chart);
}

async function begin() {
  offerSets();
  await show(...view);
  listen();
  // The first goes to the cycle that the summary's currents come from.
  const { fault } = record;
  const trigger = record.trigger_s ?? 0;
  moveCursor("second", fault ? fault.from : trigger);
  moveCursor("first", fault ? Math.min(fault.from + 1.9 * period, fault.to ?? Infinity) : trigger + (times ? 1.9 * period : 0));
}
