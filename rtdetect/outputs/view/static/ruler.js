// @ts-check
// The ruler, which measures a stretch of one trace as it is shown: its duration, its frequency and its amplitude.

import { $, LEFT, box, write } from "./dom.js";

/**
 * @typedef {{ name: string, level: number, values: Float32Array, fitted?: boolean }} Trace
 * @typedef {{ start: number, end: number, first: number, rate: number, microvolt: number, traces: Trace[],
 *   pen: CanvasRenderingContext2D, x: (time: number) => number, time: (x: number) => number }} Plot
 * @typedef {{ plot: Plot | null, shown: () => number[], refresh: () => void, hold?: () => void }} Host
 */

const COLOUR = "#0b7a75";
const STEP_S = 0.1;
const LEAST_DRAG_PX = 4;
const LONGEST_FIT_S = 10;
const BAND_HZ = [0.3, 70];

/**
 * The frequency of the sine wave that fits the samples best. Unlike a spectrum's peak, it holds for a single wave.
 * @param {Float32Array} values
 * @param {number} rate
 */
export function frequencyOf(values, rate) {
  const count = values.length;
  const mean = values.reduce((sum, value) => sum + value, 0) / count;
  /** @param {number} hertz */
  const explained = (hertz) => {
    const [turnCos, turnSin] = [Math.cos((2 * Math.PI * hertz) / rate), Math.sin((2 * Math.PI * hertz) / rate)];
    let [cos, sin, c, s, cc, cs, yc, ys] = [1, 0, 0, 0, 0, 0, 0, 0];
    for (const value of values) {
      c += cos;
      s += sin;
      cc += cos * cos;
      cs += cos * sin;
      yc += (value - mean) * cos;
      ys += (value - mean) * sin;
      const next = cos * turnCos - sin * turnSin;
      sin = sin * turnCos + cos * turnSin;
      cos = next;
    }
    const [a, b, d] = [cc - (c * c) / count, cs - (c * s) / count, count - cc - (s * s) / count];
    return (d * yc * yc - 2 * b * yc * ys + a * ys * ys) / (a * d - b * b);
  };
  /** @type {(from: number, to: number, step: number) => number} */
  const best = (from, to, step) => {
    let [found, most] = [Number.NaN, 0];
    for (let hertz = from; hertz <= to; hertz += step) {
      const power = explained(hertz);
      if (power > most) [found, most] = [hertz, power];
    }
    return found;
  };
  const step = rate / count / 3;
  const lowest = Math.max(BAND_HZ[0], 1.5 * step);
  const near = best(lowest, Math.min(BAND_HZ[1], 0.45 * rate), step);
  return best(Math.max(near - step, lowest), near + step, step / 50);
}

export class Ruler {
  /**
   * @param {Host} host
   * @param {() => boolean} isTaken Whether a drag is moving a verdict's edge instead.
   */
  constructor(host, isTaken) {
    this.host = host;
    /** @type {{ row: number, from: number, to: number, byKeys?: boolean } | null} */
    this.span = null;
    /** @type {{ row: number, from: number, x: number } | null} */
    this.drag = null;
    const canvas = /** @type {HTMLElement} */ ($("traces"));
    canvas.addEventListener("pointerdown", ({ button, offsetX, offsetY }) => {
      if (button || !host.plot) return;
      const distances = host.plot.traces.map(({ level }) => Math.abs(level - offsetY));
      const row = distances.indexOf(Math.min(...distances));
      this.drag = isTaken() ? null : { row, from: host.plot.time(offsetX), x: offsetX };
      host.hold?.();
      this.put(null);
    });
    canvas.addEventListener("pointermove", ({ buttons, offsetX }) => {
      if (!buttons) this.drag = null;
      if (!this.drag || !host.plot || Math.abs(offsetX - this.drag.x) < LEAST_DRAG_PX) return;
      const ends = [this.drag.from, host.plot.time(offsetX)];
      this.put({ row: this.drag.row, from: Math.min(...ends), to: Math.max(...ends) });
    });
  }

  /** @param {Ruler["span"]} span */
  put(span) {
    this.span = span;
    this.host.refresh();
  }

  /**
   * D lays it on the page, and the arrows then belong to it until D or Escape.
   * @returns {Record<string, (press: KeyboardEvent) => void>}
   */
  keys() {
    const { span } = this;
    const { plot } = this.host;
    if (!plot) return {};
    const [start, end] = this.host.shown();
    if (!span?.byKeys) {
      const middle = Math.round((Math.max(start, 0) + end) / 2);
      const lay = () => {
        this.host.hold?.();
        this.put({ ...(span ?? { row: 0, from: middle - 0.5, to: middle + 0.5 }), byKeys: true });
      };
      return { d: lay };
    }
    /** @param {number} by */
    const across = (by) => (/** @type {KeyboardEvent} */ press) => {
      const [from, to] = [span.from + (press.shiftKey ? 0 : by), span.to + by];
      if (from >= start && to <= end && to - from > STEP_S / 2) this.put({ ...span, from, to });
    };
    /** @param {number} by */
    const down = (by) => () => plot.traces[span.row + by] && this.put({ ...span, row: span.row + by });
    const leave = () => this.put(null);
    const arrows = { ArrowLeft: across(-STEP_S), ArrowRight: across(STEP_S), ArrowUp: down(-1), ArrowDown: down(1) };
    return { ...arrows, d: leave, Escape: leave };
  }

  /** Call it after the traces are drawn. A ruler that the page has left is put away. */
  draw() {
    const { plot } = this.host;
    const [start, end] = this.host.shown();
    const trace = this.span && plot?.traces[this.span.row];
    if (!trace || this.span.to <= start || this.span.from >= end) this.span = null;
    const canvas = /** @type {HTMLElement} */ ($("traces"));
    canvas.removeAttribute("aria-description");
    if (!this.span || this.span.to <= plot.start || this.span.from >= plot.end) return;
    const [from, to] = [Math.max(this.span.from, plot.start), Math.min(this.span.to, plot.end)];
    const [first, last] = [from, to].map((time) => Math.max(Math.round(time * plot.rate) - plot.first, 0));
    const values = trace.values.subarray(first, last + 1);
    const [low, high] = [
      values.reduce((a, b) => Math.min(a, b), Infinity),
      values.reduce((a, b) => Math.max(a, b), -Infinity),
    ];
    const hertz = high > low && values.length > 3 && to - from <= LONGEST_FIT_S ? frequencyOf(values, plot.rate) : 0;
    const hasScale = high >= low && !trace.fitted;
    const size = hasScale && `${(high - low).toFixed(0)} µV peak to peak`;
    const text = [trace.name, `${(to - from).toFixed(2)} s`, hertz && `${hertz.toFixed(1)} Hz`, size]
      .filter(Boolean)
      .join(" · ");
    canvas.setAttribute("aria-description", text);

    const { pen } = plot;
    const [left, right] = [plot.x(from), plot.x(to)];
    const [top, bottom] = (hasScale ? [low * plot.microvolt, high * plot.microvolt] : [-10, 10]).map(
      (y) => trace.level + y,
    );
    box(pen, `${COLOUR}26`, left, top, right - left, bottom - top);
    for (const y of [top, bottom]) box(pen, COLOUR, left, y, right - left, 1);
    for (const x of [left, right]) box(pen, COLOUR, x, top - 4, 1, bottom - top + 8);
    pen.font = "bold 12px system-ui, sans-serif";
    const width = pen.measureText(text).width + 10;
    const x = Math.max(Math.min(left, canvas.clientWidth - width), Math.min(LEFT, canvas.clientWidth - width), 0);
    const y = Math.min(top > 46 ? top - 23 : bottom + 5, canvas.clientHeight - 40);
    box(pen, COLOUR, x, y, width, 18);
    write(pen, text, x + 5, y + 10, { colour: "#fff", bold: true, size: 12 });
  }
}
