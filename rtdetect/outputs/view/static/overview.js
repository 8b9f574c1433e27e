// @ts-check
// The trends of both pages: as a strip under the EEG, or in the whole window with a cursor that the keys move.

import { HEAVY_MINUTES } from "./burden.js";
import { $, fillSelect, setText } from "./dom.js";
import { GRAPHS } from "./graphs.js";
import { keep, step } from "./settings.js";
import { clock } from "./times.js";
import { drawTrend } from "./trend.js";

/**
 * @typedef {{ onset: number, end: number }} Alarm
 * @typedef {object} Host
 * @property {() => Alarm[]} alarms
 * @property {() => number[]} shown The span of the EEG on the page.
 * @property {() => number} limit
 * @property {(time: number, alarm?: Alarm) => void} open Shows the EEG there, and selects the alarm.
 * @property {() => void} refresh
 */

const SPANS = new Map([
  [86400, "24 h"],
  [21600, "6 h"],
  [3600, "1 h"],
  [600, "10 min"],
]);
const NEAR_PX = 4;
const STRIDE_PX = 12;

export class Overview {
  /**
   * @param {Host} host
   * @param {number} whole The seconds that the longest choice stands for.
   */
  constructor(host, whole) {
    this.host = host;
    this.isWide = false;
    this.isDragging = false;
    this.cursor = 0;
    /** @type {number | null} */
    this.hovered = null;
    /** @type {ReturnType<typeof drawTrend>} */
    this.plot = null;
    const spans = [whole, ...[...SPANS.keys()].filter((seconds) => seconds < whole)];
    const name = (/** @type {number} */ seconds) => (seconds === whole ? "whole" : SPANS.get(seconds));
    fillSelect($("trend-span"), spans, name, whole);
    fillSelect($("trend-kind"), ["Spectrogram", ...Object.keys(GRAPHS)], String, "Spectrogram");
    for (const id of ["trend-span", "trend-kind"]) keep($(id), () => host.refresh());
    $("widen").onclick = () => this.widen(!this.isWide);
    $("trend").onpointerdown = ({ buttons, offsetX }) => {
      this.isDragging = !this.isWide; // or the strip, once it is back under the pointer, would move the page again
      if (buttons === 1 && this.plot) this.open(this.plot.time(offsetX));
    };
    $("trend").onpointermove = ({ offsetX }) => this.hover(offsetX);
    $("trend").onpointerleave = () => this.hover(null);
    new ResizeObserver(() => host.refresh()).observe($("trend"));
  }

  /** The seconds that are chosen to be shown. */
  get span() {
    return Number(/** @type {HTMLSelectElement} */ ($("trend-span")).value);
  }

  /** The time that the trends must show. */
  get focus() {
    return this.isWide ? this.cursor : this.host.shown()[0];
  }

  /** @param {boolean} isWide */
  widen(isWide) {
    this.isWide = isWide;
    $("trends").classList.toggle("wide", isWide);
    $("widen").ariaPressed = String(isWide);
    $("widen").firstChild.textContent = isWide ? "Back to the EEG" : "All trends";
    const [start, stop] = this.host.shown();
    this.moveTo((start + stop) / 2);
  }

  /** @param {number} time */
  moveTo(time) {
    [this.cursor, this.hovered] = [Math.min(Math.max(time, 0), this.host.limit()), null];
    this.host.refresh();
  }

  /** @param {number | null} x */
  hover(x) {
    this.hovered = x;
    this.read();
  }

  /**
   * On a day's trends a pixel is a minute, so a place beside an alarm means that alarm.
   * @param {number} time
   */
  open(time) {
    const reach = NEAR_PX * this.plot.pixel;
    const near = this.host.alarms().filter(({ onset }) => Math.abs(onset - time) <= reach);
    const [alarm] = near.sort((a, b) => Math.abs(a.onset - time) - Math.abs(b.onset - time));
    if (this.isWide) this.widen(false);
    this.host.open(Math.min(time, this.host.limit()), alarm);
  }

  /**
   * While the trends fill the window these are the only keys, so that no verdict falls on EEG that is not seen.
   * @returns {Record<string, (press: KeyboardEvent) => void>}
   */
  keys() {
    const toggle = () => this.widen(!this.isWide);
    if (!this.isWide || !this.plot) return { g: toggle };
    /** @param {number} direction */
    const move = (direction) => (/** @type {KeyboardEvent} */ press) =>
      this.moveTo(this.cursor + direction * this.plot.pixel * (press.shiftKey ? 1 : STRIDE_PX));
    /** @param {number} direction */
    const jump = (direction) => () => {
      const ahead = this.host.alarms().filter(({ onset }) => direction * (onset - this.cursor) > 0);
      if (ahead.length) this.moveTo(ahead.at(direction > 0 ? 0 : -1).onset);
    };
    return {
      g: toggle,
      Escape: toggle,
      ArrowLeft: move(-1),
      ArrowRight: move(1),
      Home: () => this.moveTo(0),
      End: () => this.moveTo(this.host.limit()),
      n: jump(1),
      p: jump(-1),
      "+": () => step("trend-span", 1),
      "-": () => step("trend-span", -1),
      Enter: () => this.open(this.cursor),
    };
  }

  /** @param {object} trend As `drawTrend` takes it, without the `kind` and the `cursor`. */
  draw(trend) {
    const kind = this.isWide ? null : /** @type {HTMLSelectElement} */ ($("trend-kind")).value;
    this.plot = drawTrend($("trend"), { ...trend, kind, cursor: this.isWide ? this.cursor : null });
    this.read();
  }

  read() {
    const time = this.hovered === null ? (this.isWide ? this.cursor : null) : this.plot?.time(this.hovered);
    setText($("trend-reading"), this.plot && time !== null ? `${clock(time)} · ${this.plot.reading(time)}` : "");
  }
}

/**
 * @param {number} minutes
 * @param {string} when
 */
export function showBurden(minutes, when) {
  const figure = minutes && minutes < 0.05 ? "under 0.1" : String(+minutes.toFixed(1));
  setText($("burden"), `Seizures: ${figure} min ${when}`);
  $("burden").classList.toggle("failure", minutes >= HEAVY_MINUTES);
}
