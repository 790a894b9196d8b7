// What all pages share. Nothing here parses markup, so a user's text stays text.

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name === "style") for (const key in value) node.style.setProperty(key, value[key]);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, children);
}

// el("button", { class: "primary", onclick: act, style: { width: "5em" } }, "text", node, [more])
export const el = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Replaces a node's children. null and false are left out.
export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

// Leaves the node alone if nothing changes, so that a selection and a screen reader are not disturbed.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export const card = (title, ...children) =>
  el("section", { class: "card", "aria-label": title }, el("h2", {}, title), children);

export function table(headings, rows) {
  const row = (tag, cells) => el("tr", {}, cells.map((cell) => el(tag, {}, cell)));
  const body = el("tbody", {}, rows.map((cells) => row("td", cells)));
  return el("div", { class: "scroll" }, el("table", {}, el("thead", {}, row("th", headings)), body));
}

// Loads a page's own stylesheet from static/.
export const useStyle = (name) =>
  new Promise((done) =>
    document.head.append(el("link", { rel: "stylesheet", href: `/static/${name}`, onload: done, onerror: done })));

// GET, or POST if there is a body: an object goes as JSON, and a Blob or File as it is.
// Returns the JSON. Throws an Error with the server's message, and its `status` (0 for no answer).
export async function api(path, body, { seconds = 60 } = {}) {
  const options = { signal: AbortSignal.timeout(seconds * 1000) };
  if (body !== undefined) {
    const raw = body instanceof Blob;
    options.method = "POST";
    options.body = raw ? body : JSON.stringify(body);
    options.headers = { "Content-Type": raw ? "application/octet-stream" : "application/json" };
  }
  let response, answer;
  try {
    response = await fetch(path, options);
    answer = await response.json();
  } catch {
    const doubt = body === undefined ? "" : "; look at its state before you try again";
    throw Object.assign(new Error(`the server gave no answer${doubt}`), { status: 0 });
  }
  if (response.ok) return answer;
  if (response.status === 401) dispatchEvent(new Event("unauthorised"));
  throw Object.assign(new Error(answer.error), { status: response.status });
}

export const sentence = (text) => text.replace(/^[a-z](?=[a-z]* )/, (letter) => letter.toUpperCase());

// A passing message. kind is "good", "warn" or "bad".
export function toast(text, kind = "good") {
  document.querySelector(".toast")?.remove();
  const note = el("div", { class: `toast ${kind}`, role: "status", onclick: () => note.remove() }, sentence(text));
  document.body.append(note);
  setTimeout(() => note.remove(), kind === "good" ? 5000 : 15000);
}

// A modal dialog that removes itself when it closes.
export function modal(title, ...children) {
  const box = el("dialog", { "aria-label": title, onclose: () => box.remove() }, el("h2", {}, title), children);
  document.body.append(box);
  box.showModal();
  return box;
}

// Resolves to true if the user presses the button named `verb`. Cancel has the focus.
export function confirmed(title, content, verb) {
  return new Promise((resolve) => {
    const box = modal(title, el("div", {}, content), el("div", { class: "row end" },
      el("button", { autofocus: true, onclick: () => box.close() }, "Cancel"),
      el("button", { class: "danger", onclick: () => box.close("yes") }, verb)));
    box.addEventListener("close", () => resolve(box.returnValue === "yes"));
  });
}

export function loginForm(done) {
  const user = el("input", { autocomplete: "username", autocapitalize: "none", required: true });
  const password = el("input", { type: "password", autocomplete: "current-password", required: true });
  const problem = el("p", { class: "error", role: "alert" });
  const button = el("button", { class: "primary" }, "Log in");
  async function onsubmit(event) {
    event.preventDefault();
    button.disabled = true;
    try {
      done(await api("/api/login", { user: user.value.trim(), password: password.value }));
    } catch (error) {
      problem.textContent = sentence(error.message);
    }
    button.disabled = false;
  }
  return el("form", { class: "stack", onsubmit },
    el("label", {}, "User", user), el("label", {}, "Password", password), problem, button);
}

export const DOUBT = "—";
const PREFIXED = ["A", "V", "W", "var", "VA"];

// "13.80 kV". A value in doubt is a dash, never a number.
export function quantity(value, unit = "") {
  if (!Number.isFinite(value)) return DOUBT;
  const size = Math.abs(Number(value.toPrecision(4)));
  const step = PREFIXED.includes(unit) ? Math.max(0, Math.min(3, Math.floor(Math.log10(size) / 3))) : 0;
  const whole = Math.max(0, Math.floor(Math.log10(size / 1000 ** step)));
  const decimals = unit === "Hz" ? 3 : Math.max(0, Math.min(step || !unit ? 3 : 2, 3 - whole));
  const digits = (value / 1000 ** step).toFixed(decimals).replace(/^-(?=[0.]*$)/, "");
  return `${digits} ${["", "k", "M", "G"][step]}${unit}`.trim();
}

export const degrees = (angle) => (Number.isFinite(angle) ? `${angle.toFixed(1).replace(/^-0\.0$/, "0.0")}°` : DOUBT);

// An ISO 8601 time as "2030-01-31 12:00:00.123 UTC".
export const utc = (time, decimals = 3) =>
  `${new Date(time).toISOString().slice(0, decimals ? 20 + decimals : 19).replace("T", " ")} UTC`;
