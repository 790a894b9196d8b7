// The history of the settings: who and when, compare, and roll back.
import { difference } from "./difference.js";
import { api, card, el, fill, table, toast, utc } from "./helpers.js";
import { may } from "./shell.js";

// `inForce()` gives the settings in force, and `apply(title, text, note)` asks and applies.
export function history(inForce, apply) {
  const list = el("div", { class: "revisions" }), compared = el("div", { class: "stack" });
  const from = el("select", { "aria-label": "Compare", onchange: compare });
  const to = el("select", { "aria-label": "With", onchange: compare });
  const shown = el("div");
  let revisions = [], asked = 0;
  const textOf = async (id) => (id ? await api(`/api/settings/revisions/${id}`) : inForce()).text;
  const complain = (error) => toast(error.message, "bad");

  async function compare() {
    const turn = ++asked;
    fill(shown);
    try {
      const texts = await Promise.all([from.value, to.value].map(textOf));
      if (turn === asked) fill(shown, difference(...texts));
    } catch (error) { complain(error); }
  }

  function choose(id) {
    for (const select of [from, to]) {
      fill(select, el("option", { value: "" }, "in force"), revisions.map((each) => el("option", { value: each.id }, `revision ${each.id}`)));
    }
    from.value = id;
    fill(compared, el("div", { class: "row" }, "From", from, "to", to), shown);
    compare().then(() => compared.scrollIntoView({ block: "nearest" }));
  }

  const rollBack = (id) =>
    textOf(id).then((text) => apply(`Roll back to revision ${id}?`, text, `rolled back to revision ${id}`), complain);

  function show() {
    const current = revisions.find((each) => each.fingerprint === inForce().fingerprint);
    const row = (each) => [
      String(each.id), each.time ? utc(each.time, 0) : "",
      each.user ? `${each.user}, by ${each.via} from ${each.origin}` : each.origin, each.note,
      el("div", { class: "row" },
        each === current && el("span", { class: "badge good" }, "In force"),
        el("button", { "aria-label": `Compare revision ${each.id}`, onclick: () => choose(each.id) }, "Compare"),
        may("engineer") && each.fingerprint !== inForce().fingerprint &&
          el("button", { "aria-label": `Roll back to revision ${each.id}`, onclick: () => rollBack(each.id) }, "Roll back")),
    ];
    fill(list, revisions.length ? table(["No.", "When", "Who", "Note", ""], revisions.map(row))
      : el("p", { class: "muted" }, "There is no history. It needs [storage] in the device file."));
  }

  async function refresh() {
    revisions = (await api("/api/settings/revisions")).revisions.reverse();
    show();
    if (compared.firstChild) compare();
    return revisions[0]?.fingerprint;
  }

  return { node: card("History", list, compared), refresh, show };
}
