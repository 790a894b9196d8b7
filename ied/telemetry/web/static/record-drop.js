// A record from any relay: as it was recorded, and what this relay's settings would have done with it.
import { failure, loadViewer, showView, waiting } from "./event-viewer.js";
import { api, card, el, fill, sentence } from "./helpers.js";

const MOST_BYTES = 16e6;
const option = (value, text) => el("option", { value }, text);

export function droppedRecord() {
  const picker = el("input", { type: "file", multiple: true, "aria-label": "Record files" });
  picker.onclick = () => { picker.value = ""; }; // so that a file can be chosen again once it is mended
  picker.onchange = () => take(picker.files);
  const offer = el("div", { class: "stack" }), status = el("div"), view = el("div");
  const zone = card("Open a record",
    el("p", {}, "Drop a record from any relay here: its CFG and DAT files together (with any HDR), a CFF, a zip, or a Sampled Values capture. Nothing is kept."),
    picker, offer);
  const node = el("div", { class: "stack" }, zone, status, view);
  let files = [], busy = false;

  async function send(options = []) {
    busy = picker.disabled = offer.inert = true;
    fill(view);
    fill(status, waiting("Reading the record…"));
    loadViewer();
    try {
      const body = new Blob(files);
      if (body.size > MOST_BYTES) throw new Error(`these files are over ${MOST_BYTES / 1e6} MB; zip them, or export a shorter record`);
      const query = new URLSearchParams([...files.flatMap(({ name, size }) => [["name", name], ["size", size]]), ...options]);
      const answer = await api(`/api/records?${query}`, body, { seconds: 300 });
      fill(status, answer.replay && el("p", { class: "note warn" },
        "This is a replay through the settings in force. It did not happen on this relay."));
      if (!offer.firstChild) fill(offer, replayForm(answer, send));
      await showView(view, answer);
    } catch (error) {
      fill(status, failure(error.status === 0 ? new Error("the files could not be read or sent; choose them again") : error));
    }
    busy = picker.disabled = offer.inert = false;
  }

  function take(chosen) {
    if (busy || !chosen.length) return;
    files = [...chosen];
    fill(offer);
    send();
  }

  // A file may be dropped anywhere on the Events page.
  addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
  addEventListener("drop", (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    location.hash = "record";
    if (!busy) picker.files = event.dataTransfer.files;
    take(event.dataTransfer.files);
  });
  return { node };
}

function replayForm({ misfit, analog, digital, channels, inputs }, send) {
  const choice = (name, among) => el("select", { name }, option("", "Automatic"), option("none", "None"),
    among.map((each, k) => option(`#${k + 1}`, `#${k + 1} ${each}`)),
    el("optgroup", { label: "Reversed" }, among.map((each, k) => option(`-#${k + 1}`, `#${k + 1} ${each}, reversed`))));
  const choices = [...channels.map((name) => choice(name, analog)), ...inputs.map((name) => choice(name, digital))];
  const values = el("select", {}, option("", "As filed"), option("primary", "Primary"), option("secondary", "Secondary"));
  const replay = () => send([
    ["replay", true], ...(values.value ? [["values", values.value]] : []),
    ...choices.filter((each) => each.value).map((each) => ["map", `${each.name}=${each.value}`]),
  ]);
  return [
    el("details", {},
      el("summary", {}, misfit ? "It does not match this relay's settings: choose the channels for a replay" : "Channels for the replay"),
      misfit && el("p", { class: "note warn" }, sentence(misfit)),
      el("p", { class: "muted" }, "These lists do what --map and --values do."),
      el("div", { class: "channel-map" }, choices.map((each) => el("label", {}, each.name, each)), el("label", {}, "Values", values)),
      misfit && el("button", { onclick: replay }, "Replay with these channels")),
    el("div", { class: "row" },
      !misfit && el("button", { class: "primary", onclick: replay }, "What would this relay have done?"),
      el("button", { onclick: () => send() }, "Show as recorded")),
  ];
}
