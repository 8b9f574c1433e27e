// A list of moments to go to, in both pages. Its items are kept from one showing to the next, so a click is never lost.

import { element, setText } from "./dom.js";
import { clock, inFull } from "./times.js";
import { KINDS } from "./verdicts.js";

/** An entry has a `key`, an `onset`, a `tone`, a `word`, a `detail`, what to `pick`, and maybe a `kind` of verdict. */
export function showList(list, entries, currentKey) {
  const held = new Map([...list.children].map((item) => [item.dataset.key, item]));
  const wanted = new Set(entries.map(({ key }) => key));
  for (const [key, item] of held) if (!wanted.has(key)) item.remove();
  let next = list.firstChild;
  for (const entry of new Map(entries.map((one) => [one.key, one])).values()) {
    const item = held.get(entry.key) ?? newItem(entry.key);
    if (item === next) next = next.nextSibling;
    else list.insertBefore(item, next);
    fill(item, entry, entry.key === currentKey);
  }
}

function newItem(key) {
  const item = element("li");
  item.dataset.key = key;
  item.appendChild(element("button")).append(...["time", "b", "span", "mark"].map((name) => element(name)));
  return item;
}

function fill(item, { onset, tone, word, detail, kind, pick }, isCurrent) {
  const button = item.firstChild;
  const texts = [clock(onset), word, detail, KINDS[kind]?.word ?? ""];
  button.onclick = pick;
  if (item.shows !== (item.shows = texts.join("\n"))) {
    texts.forEach((text, i) => setText(button.children[i], text));
    button.lastChild.style.background = KINDS[kind]?.colour ?? "";
    button.title = `${inFull(onset)}\n${detail}`;
    item.dataset.tone = tone;
  }
  if (isCurrent === button.hasAttribute("aria-current")) return;
  button.ariaCurrent = isCurrent ? "true" : null;
  if (isCurrent) item.scrollIntoView({ block: "nearest" });
}

/** The entries for those rows of a table that are no verdict on one of the `alarms`. */
export function rowEntries(table, alarms, pick) {
  const shown = new Set(alarms.map((alarm) => table.on(alarm)).filter((row) => row?.[2] !== "background"));
  return table.rows
    .filter((row) => !shown.has(row))
    .map((row) => {
      const [onset, , kind, note] = row;
      const said = kind === "note" ? { word: "note" } : { word: "marked", kind };
      return { key: rowKey(row), onset, tone: kind, detail: note, pick: () => pick(row), ...said };
    });
}

export const rowKey = (row) => `row ${row}`;

/** The key of the entry that stands for what is selected. */
export function selectedKey(judge) {
  const { selected } = judge;
  const row = judge.rowOf(selected);
  return selected?.alarm !== undefined ? `alarm ${selected.alarm}` : row && rowKey(row);
}
