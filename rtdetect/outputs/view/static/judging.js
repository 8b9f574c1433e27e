// Judging, in both pages: what is selected, the keys and buttons that act on it, and dragging its ends.

import { $, element, setText } from "./dom.js";
import { keep } from "./settings.js";
import { clock, lasting } from "./times.js";
import { KINDS, overlap, same } from "./verdicts.js";

const GRIP_PX = 7;
const SHORTEST_S = 0.25;
const MISSED_S = 10;
const BUTTONS = [
  ["s", "Seizure"],
  ["f", "False"],
  ["u", "Unsure"],
  ["t", "Note"],
  ["z", "Undo"],
];

/**
 * The `host` page gives its `table`, its `alarms()`, the span `shown()`, the `limit()` of its time, the `plot` last
 * drawn, `reveal(time)`, `hold()` to keep the traces still, and `refresh()`.
 *
 * `selected` has an `onset` and an `end`, and may stand for an `alarm`, for a `row` of the table, or for both.
 */
export class Judge {
  constructor(host) {
    Object.assign(this, { host, selected: null, cursor: null, drag: null, noting: null });
    this.keys = {
      s: () => this.mark("seizure"),
      f: () => this.mark("false_alarm"),
      u: () => this.mark("unsure"),
      m: () => this.addMissed(),
      t: () => this.openNote(),
      i: () => this.moveEdge("onset", this.here()),
      o: () => this.moveEdge("end", this.here()),
      w: () => {
        $("initials").focus();
        $("initials").select();
      },
      z: () => this.travel(true),
      y: () => this.travel(false),
      Delete: () => this.remove(),
      Backspace: () => this.remove(),
      Escape: () => this.select(null),
    };
    for (const [key, word] of BUTTONS) {
      const button = Object.assign(element("button", word), { id: `key-${key}`, onclick: this.keys[key] });
      button.append(element("kbd", key.toUpperCase()));
      $("verdict-buttons").append(button);
    }
    $("note").onkeydown = ({ key, isComposing }) => {
      if (!isComposing && (key === "Enter" || key === "Escape")) this.closeNote(key === "Enter");
    };
    keep($("initials"), () => {});
    $("initials").onkeydown = ({ key, target }) => void ((key === "Enter" || key === "Escape") && target.blur());
    $("note").onblur = () => document.hasFocus() && this.closeNote(true);
    $("traces").onpointerdown = (event) => this.press(event);
    $("traces").onpointermove = (event) => this.move(event);
    $("traces").onpointerup = () => this.release();
    $("traces").onpointercancel = () => (this.drag = null);
  }

  select(selection) {
    [this.selected, this.cursor] = [selection, null];
    if (!this.host.table?.failed) this.hint("");
    this.host.refresh();
  }

  selectAlarm(alarm) {
    this.select({ onset: alarm.onset, end: alarm.end, alarm: alarm.onset });
  }

  selectRow(row) {
    const alarm = row[2] in { note: 0, background: 0 } ? null : this.host.alarms().find((one) => overlap(row, one) > 0);
    this.select({ onset: row[0], end: row[1], row, alarm: alarm?.onset });
  }

  alarmOf(selection) {
    return this.host.alarms().find(({ onset }) => onset === selection?.alarm);
  }

  rowOf(selection) {
    const { table } = this.host;
    const held = selection?.row && table.rows.find((row) => same(row, selection.row));
    const alarm = this.alarmOf(selection);
    const verdict = alarm && table.on(alarm);
    return held || (verdict?.[2] === "background" ? undefined : verdict);
  }

  /** A verdict's own times win over those of its alarm, and an alarm that goes on grows. */
  spanOf(selection) {
    const row = this.rowOf(selection);
    if (row) return { onset: row[0], end: row[1] };
    const { onset, end } = (!selection.moved && this.alarmOf(selection)) || selection;
    return { onset, end };
  }

  isShown({ onset, end }) {
    const [start, stop] = this.host.shown();
    return onset <= stop && end >= start;
  }

  /** What a key acts on: the selection, unless that is off the page and an alarm is on it. */
  target() {
    if (this.selected && this.isShown(this.spanOf(this.selected))) return this.selected;
    const alarm = this.host.alarms().findLast((one) => this.isShown(one));
    if (alarm) this.selectAlarm(alarm);
    return this.selected;
  }

  /** The line that a click left, or else the middle of the page. */
  here() {
    const [start, stop] = this.host.shown();
    const clicked = this.cursor !== null && this.cursor >= start && this.cursor <= stop;
    return clicked ? this.cursor : (Math.max(start, 0) + Math.min(stop, this.host.limit())) / 2;
  }

  /** Put `make(old row, span)` in the place of a selection's row. */
  rewrite(selection, make) {
    this.isHinting = false;
    this.host.table.change(() => {
      const old = this.rowOf(selection);
      const row = make(old, this.spanOf(selection));
      return row && { remove: old ? [old] : [], add: [row], then: ([saved]) => (selection.row = saved) };
    });
  }

  mark(kind) {
    const selection = this.target();
    if (!selection) return this.hint("Choose an alarm first, or drag across the EEG.");
    this.rewrite(selection, (old, { onset, end }) =>
      old?.[2] === "note" || onset < 0 ? null : [onset, Math.max(end, onset + SHORTEST_S), kind, old?.[3] ?? ""],
    );
  }

  addMissed() {
    const range = this.selected;
    if (!range?.moved || range.alarm !== undefined || this.rowOf(range) || !this.isShown(range)) {
      const onset = Math.min(this.here(), this.host.limit() - SHORTEST_S);
      this.select({ onset, end: Math.min(onset + MISSED_S, this.host.limit()) });
    }
    this.mark("seizure");
  }

  moveEdge(edge, time, selection = this.selected) {
    if (!selection) return this.hint("Choose an alarm or a verdict first.");
    this.rewrite(selection, (old, span) => {
      const moved = old?.[2] === "note" ? { onset: time, end: time } : withEdge(span, edge, time, this.host.limit());
      if (!old) Object.assign(selection, moved, { moved: true });
      return old && [moved.onset, moved.end, old[2], old[3]];
    });
  }

  remove() {
    this.isHinting = false;
    const selection = this.target();
    this.host.table.change(() => {
      const old = this.rowOf(selection);
      return old && { remove: [old], add: [], then: () => selection.alarm ?? this.select(null) };
    });
  }

  /** Keys pressed while this is being saved hold the selection as it was, so that same object follows the row. */
  travel(back) {
    this.isHinting = false;
    const held = (this.selected ??= { onset: -1, end: -1 });
    const travelled = this.host.table.travel(back, (row) => {
      if (this.selected !== held) return;
      this.selectRow(row);
      this.selected = Object.assign(held, this.selected, { moved: false });
      if (!this.isShown({ onset: row[0], end: row[1] })) this.host.reveal(row[0]);
    });
    travelled.then(() => {
      const isGone = !this.rowOf(held) && held.alarm === undefined && !held.moved;
      if (this.selected === held && isGone && this.travelled === travelled) this.select(null);
    });
    this.travelled = travelled;
  }

  /** The note of the selected verdict, or else a new one. */
  openNote() {
    this.isHinting = false;
    const own =
      this.cursor === null && this.selected && this.isShown(this.spanOf(this.selected)) ? this.selected : null;
    const onset = own ? this.spanOf(own).onset : (this.host.now?.() ?? this.here());
    this.noting = { own, onset };
    Object.assign($("note"), { hidden: false, value: this.rowOf(own)?.[3] ?? "" }).focus();
  }

  closeNote(save) {
    const [noting, text] = [this.noting, $("note").value];
    this.noting = null;
    $("note").blur();
    $("note").hidden = true;
    if (!noting || !save) return;
    const { table } = this.host;
    table
      .change(() => {
        const old = this.rowOf(noting.own);
        const row = old ? [...old.slice(0, 3), text, old[4] || undefined] : [noting.onset, noting.onset, "note", text];
        const add = text || row[2] !== "note" ? [row] : [];
        return { remove: old ? [old] : [], add, then: ([saved]) => old && (noting.own.row = saved) };
      })
      .then(() => {
        if (table.failed && text) [this.noting, $("note").hidden] = [noting, false]; // so that the text is not lost
      });
  }

  /** It stays until the next step of judging. */
  hint(text) {
    this.isHinting = Boolean(text);
    setText($("saved"), text);
  }

  timeAt({ offsetX }) {
    return Math.min(Math.max(this.host.plot.time(offsetX), 0), this.host.limit());
  }

  /** The selection whose edge is under the pointer, and which edge that is. */
  gripAt({ offsetX }) {
    const rows = this.host.table.rows.map((row) => ({ onset: row[0], end: row[1], row }));
    const alarms = this.host.alarms().map(({ onset, end }) => ({ onset, end, alarm: onset }));
    for (const selection of [this.selected, ...alarms, ...rows].filter((one) => one)) {
      if (selection !== this.selected && !selection.row && !this.isShown(selection)) continue;
      const span = selection.row && selection !== this.selected ? selection : this.spanOf(selection);
      const edge = ["onset", "end"].find((name) => Math.abs(this.host.plot.x(span[name]) - offsetX) <= GRIP_PX);
      if (edge) return { selection, edge };
    }
    return null;
  }

  press(event) {
    if (event.button || !this.host.plot || !this.host.table) return;
    $("traces").setPointerCapture(event.pointerId);
    this.drag = { ...this.gripAt(event), from: this.timeAt(event), x: event.offsetX, to: null };
    this.host.hold?.();
  }

  move(event) {
    if (!this.host.plot || !this.host.table) return;
    if (!this.drag) return void ($("traces").style.cursor = this.gripAt(event) ? "ew-resize" : "");
    if (this.drag.to === null && Math.abs(event.offsetX - this.drag.x) < 4) return;
    this.drag.to = this.timeAt(event);
    this.selected = this.drag.selection ?? null;
    this.host.refresh();
  }

  release() {
    if (!this.drag) return;
    const [{ selection, edge, from, to }, dragged] = [this.drag, this.draggedSpan()];
    this.drag = null;
    if (to !== null) return selection ? this.moveEdge(edge, to, selection) : this.select({ ...dragged, moved: true });
    const point = { onset: from - 1e-3, end: from + 1e-3 };
    const row = this.host.table.on(point);
    const alarm = this.host.alarms().find(({ onset, end }) => onset <= from && from <= end);
    if (selection) this.select(selection);
    else if (alarm) this.selectAlarm(alarm);
    else if (row) this.selectRow(row);
    this.cursor = from;
    this.host.refresh();
  }

  draggedSpan() {
    const { selection, edge, from, to = null } = this.drag ?? {};
    if (to === null) return null;
    if (selection) return withEdge(this.spanOf(selection), edge, to, this.host.limit());
    return { onset: Math.min(from, to), end: Math.max(from, to) };
  }

  /** What the traces are to show of all this. */
  overlay() {
    const selected = this.draggedSpan() ?? (this.selected && this.spanOf(this.selected));
    return { verdicts: this.host.table?.rows ?? [], selected, cursor: this.cursor };
  }

  showPanel() {
    const { table } = this.host;
    const row = this.rowOf(this.selected);
    let text = "Nothing is selected.";
    if (this.selected) {
      const { onset, end } = this.spanOf(this.selected);
      const what = row ? KINDS[row[2]].word : this.selected.alarm === undefined ? "selection" : "alarm, not judged";
      const during = this.alarmOf(this.selected)?.during;
      text = [
        `${clock(onset)} ${what}`,
        during && `during ${during}`,
        end > onset && lasting(end - onset),
        row?.[4],
        row?.[3],
      ]
        .filter(Boolean)
        .join(" · ");
    }
    setText($("selected"), text);
    for (const [key, kind] of [
      ["s", "seizure"],
      ["f", "false_alarm"],
      ["u", "unsure"],
    ]) {
      $(`key-${key}`).ariaPressed = String(row?.[2] === kind);
    }
    $("key-z").disabled = !table.past.length;
    if (table.failed || (this.status !== table.status && !this.isHinting)) setText($("saved"), table.status);
    this.status = table.status;
    $("saved").classList.toggle("failure", table.failed);
  }
}

/** An edge cannot pass the other. */
function withEdge({ onset, end }, edge, time, limit) {
  if (edge === "onset") return { onset: Math.max(Math.min(time, end - SHORTEST_S), 0), end };
  return { onset, end: Math.min(Math.max(time, onset + SHORTEST_S), limit) };
}
