// The difference between two texts, and the merge of two changes to one text. Both go by whole lines.
import { el } from "./helpers.js";

const MOST_CELLS = 16e6, CONTEXT = 3, MOST_ROWS = 3000;

// Each hunk says that lines `from` up to `to` of a become `lines`.
function hunks(a, b) {
  let head = 0, n = a.length, m = b.length;
  while (head < n && head < m && a[head] === b[head]) head++;
  while (n > head && m > head && a[n - 1] === b[m - 1]) n--, m--;
  const width = m - head + 1, cells = (n - head + 1) * width;
  if (cells > MOST_CELLS) return [{ from: head, to: n, lines: b.slice(head, m) }];  // coarse, but true
  const common = new Uint16Array(cells), at = (i, j) => (i - head) * width + j - head;
  for (let i = n - 1; i >= head; i--) {
    for (let j = m - 1; j >= head; j--) {
      common[at(i, j)] = a[i] === b[j] ? common[at(i + 1, j + 1)] + 1 : Math.max(common[at(i + 1, j)], common[at(i, j + 1)]);
    }
  }
  const found = [];
  for (let i = head, j = head, open = null; i < n || j < m;) {
    if (i < n && j < m && a[i] === b[j]) {
      i++, j++, open = null;
      continue;
    }
    if (!open) found.push((open = { from: i, to: i, lines: [] }));
    if (j === m || (i < n && common[at(i + 1, j)] >= common[at(i, j + 1)])) open.to = ++i;
    else open.lines.push(b[j++]);
  }
  return found;
}

// Lines that both changed are kept from both, between marks that no check lets pass.
export function merge(base, mine, theirs) {
  const a = base.split("\n"), result = [];
  const all = [mine, theirs].flatMap((text, side) => hunks(a, text.split("\n")).map((hunk) => ({ ...hunk, side })));
  all.sort((x, y) => x.from - y.from || x.to - y.to);
  let done = 0, clashes = 0;
  while (all.length) {
    const group = [all.shift()], from = group[0].from;
    let to = group[0].to;
    while (all.length && (all[0].from < to || all[0].from === from)) {
      to = Math.max(to, all[0].to);
      group.push(all.shift());
    }
    const versions = [0, 1].map((side) => group.filter((hunk) => hunk.side === side)).filter((own) => own.length)
      .map((own) => [...own.flatMap((hunk, k) => [...a.slice(own[k - 1]?.to ?? from, hunk.from), ...hunk.lines]),
        ...a.slice(own.at(-1).to, to)]);
    const clash = versions.length > 1 && JSON.stringify(versions[0]) !== JSON.stringify(versions[1]);
    clashes += clash;
    result.push(a.slice(done, from), clash ? ["<<<<<<< yours", versions[0], "=======", versions[1], ">>>>>>> in force"] : versions[0]);
    done = to;
  }
  return { text: [result, a.slice(done)].flat(Infinity).join("\n"), clashes };
}

export function difference(before, after) {
  const a = before.split("\n"), found = hunks(a, after.split("\n")), rows = [];
  if (!found.length) return el("p", { class: "muted" }, "No difference.");
  let shown = 0, shift = 0;
  const same = (from, to) => {
    for (shown = from; shown < to; shown++) rows.push(["div", shown + shift + 1, " ", a[shown]]);
  };
  found.forEach(({ from, to, lines }, k) => {
    const start = Math.max(shown, from - CONTEXT);
    // A setting means nothing without its section.
    const section = a.slice(0, start + 1).findLastIndex((line) => /^\s*\[/.test(line));
    if (start > shown) rows.push(["h4", "⋯", " ", section >= 0 && section < start ? a[section] : ""]);
    same(start, from);
    a.slice(from, to).forEach((line) => rows.push(["del", "", "−", line]));
    lines.forEach((line, j) => rows.push(["ins", from + shift + j + 1, "+", line]));
    shift += lines.length - (to - from);
    same(to, Math.min(to + CONTEXT, found[k + 1]?.from ?? a.length));
  });
  const row = ([tag, number, sign, line]) => el(tag, {}, el("span", {}, number), el("span", {}, sign), el("span", {}, line));
  const more = rows.length - MOST_ROWS;
  return el("div", { class: "difference mono", tabindex: 0 }, rows.slice(0, MOST_ROWS).map(row),
    more > 0 && el("p", { class: "note warn" }, `${more} more lines are not shown.`));
}
