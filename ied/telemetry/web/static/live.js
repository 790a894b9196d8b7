// The Live page. Each panel is made from the layout, and is { node, show(live) }; live is null while stale.
import { api, el, fill, useStyle } from "./helpers.js";
import { trends, waveforms } from "./live-charts.js";
import { oneLine } from "./live-line.js";
import { meters, phasors } from "./live-meters.js";
import { alarms, contacts, targets } from "./live-state.js";
import { onLive, onSession } from "./shell.js";

export async function start(main) {
  await useStyle("live.css");
  let layout = null, panels = [], newest = null, asking = false;

  function build() {
    const state = [alarms(), targets(layout), contacts(layout)];
    const rest = [oneLine, meters, phasors, waveforms, trends].map((make) => make(layout));
    panels = [...state, ...rest];
    const nodes = (some) => some.map((panel) => panel.node);
    fill(main, el("div", { class: "live" }, el("div", { class: "state" }, nodes(state)), nodes(rest)));
  }

  async function askLayout() {
    asking = true;
    try {
      layout = await api("/api/layout", undefined, { seconds: 5 });
      build();
      show();
    } catch (error) {
      if (error.status === undefined) throw error;
    } finally {
      setTimeout(() => (asking = false), 1000);
    }
  }

  function show() {
    const fits = newest && newest.settings === layout?.settings;
    if ((!layout || (newest && !fits)) && !asking) askLayout();
    for (const panel of panels) panel.show(fits ? newest : null);
  }

  onLive((live) => { newest = live; show(); });
  onSession(show);
}
