// A text box with line numbers, and messages that lead to their line.
import { el, setText } from "./helpers.js";

export function editor(label, changed) {
  const numbers = el("pre", { "aria-hidden": "true" });
  const box = el("textarea", {
    "aria-label": label, wrap: "off", spellcheck: "false", autocapitalize: "off", autocomplete: "off",
    oninput: () => { count(); changed(); },
    onscroll: () => { numbers.scrollTop = box.scrollTop; },
  });
  const count = () => setText(numbers, box.value.split("\n").map((_, n) => n + 1).join("\n") + "\n\n\n");

  function set(text) {
    box.value = text;
    count();
  }

  function goTo(line) {
    const lines = box.value.split("\n"), start = lines.slice(0, line - 1).reduce((sum, each) => sum + each.length + 1, 0);
    box.focus({ preventScroll: true });
    box.setSelectionRange(start, start + (lines[line - 1] ?? "").length);
    box.scrollTo(0, (line - 1) * parseFloat(getComputedStyle(box).lineHeight) - box.clientHeight / 2);
    box.scrollIntoView({ block: "center" });
  }

  const message = (kind, { line, message: text }) => el("p", { class: `note ${kind}` },
    line && [el("button", { type: "button", class: "link", onclick: () => goTo(line) }, `Line ${line}`), " "], text);
  count();
  return { node: el("div", { class: "editor" }, numbers, box), box, set, goTo, message };
}

// Work in hand outlasts a reload and a login. `save` says whether it could be kept.
export const drafts = {
  load(name) {
    try { return JSON.parse(sessionStorage.getItem(name)); } catch { return null; }
  },
  save(name, value) {
    try {
      sessionStorage.removeItem(name);
      if (value) sessionStorage.setItem(name, JSON.stringify(value));
      return true;
    } catch { return false; }
  },
};
