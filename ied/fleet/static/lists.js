// What the two lists share: the user's filter, and redrawing only what has changed.
import { el } from "/static/helpers.js";

export const part = (id) => document.getElementById(id);
export const filter = { search: "", relay: null, health: null };
const watchers = [];
export const onFilter = (watcher) => watchers.push(watcher);

export function setFilter(change) {
  Object.assign(filter, change);
  for (const watcher of watchers) watcher();
}

// A click on it shows that relay alone.
export const relayName = (name) =>
  el("button", { class: "name", title: name, onclick: () => setFilter({ relay: name, health: null }) },
    el("bdi", {}, name.trim() ? name : "(no name)"));

export const badge = (text, kind = "", title = null) => el("span", { class: `badge ${kind}`, title }, text);

// Returns a function that makes the list's children match some items. An item that is unchanged keeps its
// node, so that focus, selection and scrolling last, and a thousand rows cost little.
export function keptList(list, build) {
  let nodes = new Map();
  return (items) => {
    const wanted = new Map();
    for (const item of items) {
      const key = JSON.stringify(item);
      wanted.set(key, nodes.get(key) ?? build(item));
    }
    for (const [key, node] of nodes) if (!wanted.has(key)) node.remove();
    let next = list.firstChild;
    for (const node of wanted.values()) {
      if (node === next) next = next.nextSibling;
      else list.insertBefore(node, next);
    }
    nodes = wanted;
  };
}

part("search").addEventListener("input", (event) => setFilter({ search: event.target.value }));
part("chosen").addEventListener("click", () => setFilter({ relay: null }));
