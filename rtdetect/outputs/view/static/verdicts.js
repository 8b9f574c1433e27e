// The table of verdicts, as the server last confirmed it, and the way back through this page's changes.
// A row is [onset, end, kind, note, initials].

import { $ } from "./dom.js";
import { ask } from "./link.js";

export const KINDS = {
  seizure: { word: "seizure", colour: "#c01525" },
  false_alarm: { word: "false alarm", colour: "#0b7a75" },
  unsure: { word: "unsure", colour: "#a86400" },
  background: { word: "no seizure", colour: "#5d8a6f" },
  note: { word: "note", colour: "#5f479a" },
};
const UNDO_DEPTH = 200;
const RETRY_MS = 3000;

export const same = (a, b) => a.every((cell, i) => cell === b[i]);
export const overlap = (row, { onset, end }) => Math.min(row[1], end) - Math.max(row[0], onset);

const rowsOf = ({ rows }) => rows.map(([onset, end, kind, note, initials = ""]) => [onset, end, kind, note, initials]);

export class VerdictTable {
  /** `onChange` is called whenever the rows or `status` change. The way back outlasts a reload, under `name`. */
  constructor(route, name, onChange) {
    Object.assign(this, { route, name, onChange, rows: [], status: "", failed: false, queue: Promise.resolve() });
    [this.past, this.future] = JSON.parse(sessionStorage.getItem(name) ?? "[[], []]");
  }

  /** The verdict that covers most of a span, by the rules of `_verdict_on` in outcomes.py. */
  on(span) {
    const judged = this.rows.filter((row) => row[2] !== "note" && overlap(row, span) > 0);
    const isAboutIt = (row) => 2 * overlap(row, span) >= span.end - span.onset || Math.abs(row[0] - span.onset) <= 0.5;
    const applies = (row) => row[2] !== "background" && (row[2] !== "false_alarm" || isAboutIt(row));
    const own = judged.filter(applies).sort((a, b) => overlap(b, span) - overlap(a, span));
    return own[0] ?? judged.find((row) => row[0] <= span.onset && row[1] >= span.end);
  }

  load() {
    return this.inTurn(async () => this.take(await ask(this.route)), "Verdicts cannot be read");
  }

  /** A `warning` says that the table is open in another program. The server keeps trying, and the page asking. */
  take(answer) {
    this.rows = rowsOf(answer);
    clearTimeout(this.retry);
    if (answer.warning) {
      [this.status, this.failed] = [`${answer.warning}. Close it there, and it is saved.`, true];
      this.retry = setTimeout(() => this.load(), RETRY_MS);
    } else if (this.isWaiting) [this.status, this.failed] = ["Saved", false];
    this.isWaiting = Boolean(answer.warning);
  }

  /** `plan` gives the rows to `remove` and to `add`, once all earlier changes are saved. New rows get the initials. */
  change(plan) {
    const signed = $("initials").value.trim();
    return this.inTurn(async () => {
      const change = plan();
      if (!change) return;
      const add = change.add.map(([onset, end, kind, note, initials = signed]) => {
        return [+onset.toFixed(3), +end.toFixed(3), kind, note, initials];
      });
      const fresh = add.filter((row) => !this.rows.some((held) => same(held, row)));
      const remove = change.remove.filter((row) => !add.some((kept) => same(kept, row)));
      if (fresh.length || remove.length) {
        await this.send({ remove, add: fresh });
        [this.past, this.future] = [[...this.past, { remove, add: fresh }].slice(-UNDO_DEPTH), []];
      }
      change.then?.(add);
    });
  }

  /** Undo, or redo. `then` gets the rows that came back, or else those that went. */
  travel(back, then) {
    return this.inTurn(async () => {
      const [from, to] = back ? [this.past, this.future] : [this.future, this.past];
      if (!from.length) return;
      const { remove: add, add: remove } = from.at(-1);
      try {
        await this.send({ remove, add });
      } catch (error) {
        if (error.refused) from.pop(); // or it would bar the way to those before it
        throw error;
      }
      from.pop();
      to.push({ remove, add });
      then(add[0] ?? remove[0]);
    });
  }

  async send(change) {
    this.status = "Saving…";
    this.onChange();
    try {
      this.take(await ask(this.route, change));
    } catch (error) {
      if (error.refused) this.rows = rowsOf(await ask(this.route));
      throw error;
    }
    if (!this.isWaiting) [this.status, this.failed] = ["Saved", false];
  }

  inTurn(work, failure = "Not saved") {
    this.queue = this.queue
      .then(work)
      .catch((error) => ([this.status, this.failed] = [`${failure}: ${error.message}`, true]))
      .then(() => {
        sessionStorage.setItem(this.name, JSON.stringify([this.past, this.future]));
        this.onChange();
      });
    return this.queue;
  }
}
