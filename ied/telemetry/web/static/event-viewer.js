// Shows the report's viewer in the page, in a shadow tree so that the two stylesheets stay apart.
import { api, el, fill, sentence } from "./helpers.js";

const FILES = { zip: "COMTRADE (zip)", cfg: "CFG", dat: "DAT", hdr: "HDR", html: "Report" };
let loading = null;

const loaded = (parent, tag, attributes) => new Promise((onload, fail) =>
  parent.append(el(tag, { ...attributes, onload, onerror: () => fail(new Error("the viewer did not load; reload the page")) })));

// Call it early: the script is large.
export function loadViewer() {
  loading ??= (async () => {
    const { showRecord, PLOTLY_STYLES } = await import("/viewer/viewer.js");
    document.head.append(...PLOTLY_STYLES.map((id) => el("meta", { id, class: "no-inline-styles" })));
    await loaded(document.head, "script", { src: "/viewer/plotly.js" });
    return showRecord;
  })();
  loading.catch(() => (loading = null));
  return loading;
}

export async function showView(parent, { html, data }) {
  const showRecord = await loadViewer();
  if (!parent.isConnected) return;
  const host = el("div", { class: "viewer" }), root = host.attachShadow({ mode: "open" });
  fill(parent, host);
  await loaded(root, "link", { rel: "stylesheet", href: "/viewer/report.css" });
  // The server's template has escaped every name in this markup.
  const template = Object.assign(document.createElement("template"), { innerHTML: html });
  root.append(template.content);
  await showRecord(root, data);
  host.classList.add("ready");
}

export const waiting = (text) => el("p", { class: "note", role: "status" }, text);
export const failure = (error) => el("p", { class: "note bad", role: "alert" }, sentence(error.message));

export function storedEvent(id) {
  const view = el("div", {}, waiting(`Reading event ${id}…`));
  const links = Object.entries(FILES).map(([kind, title]) =>
    el("a", { class: "button", href: `/api/events/${id}/files/${kind}`, download: true }, title));
  const bar = el("div", { class: "row" }, el("b", {}, `Event ${id}`), links);
  loadViewer();
  api(`/api/events/${id}/view`, undefined, { seconds: 300 }).then((answer) => showView(view, answer)).catch((error) => {
    bar.hidden = error.status === 404;
    fill(view, failure(error));
  });
  return el("div", { class: "stack" }, bar, view);
}
