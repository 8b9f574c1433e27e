// @ts-check
// The clinical trends other than the spectrograms: how each is scaled, drawn and read out.

import { HEAVY_MINUTES } from "./burden.js";
import { LEFT, box, write } from "./dom.js";

/**
 * @typedef {(name: string, x: number) => number} Pixels The value of a trend under a pixel, or NaN.
 * @typedef {{ name: string[], weight: number, height: (value: number) => number, ticks: [number, string][],
 *   band?: [string, string], lines?: string[], bars?: string, limit?: number, side?: number }} Graph
 */

/** As the server packs them. A pixel shows the highest value under it, but of `AVERAGED` ones the mean. */
export const VALUES = [
  ...["aeeg_lower_left", "aeeg_upper_left", "aeeg_lower_right", "aeeg_upper_right", "asymmetry", "suppression"],
  ...["alpha_delta_left", "alpha_delta_right", "rhythmicity_left", "rhythmicity_right"],
];
export const AVERAGED = VALUES.map((name) => /asymmetry|suppression|alpha_delta/.test(name));
const SIDES = ["left", "right"];
const SIDE_COLOURS = ["#c2410c", "#1557a0"]; // the right is blue, as in the traces
const INK = "#1b2330";

/**
 * Linear up to 10 µV and logarithmic above, as is usual.
 * @param {number} microvolts
 */
const aeegHeight = (microvolts) =>
  microvolts < 10 ? 0.035 * microvolts : 0.35 + (0.65 * Math.log(microvolts / 10)) / Math.log(25);

/** @type {(values: number[], unit?: string) => [number, string][]} */
const labelled = (values, unit = "") => values.map((value) => [value, `${value}${unit}`]);

/** @type {Record<string, Graph[]>} */
export const GRAPHS = {
  aEEG: SIDES.map((word, side) => ({
    name: ["aEEG", word],
    weight: 1.1,
    height: aeegHeight,
    ticks: labelled([10, 100, 25, 5], " µV"),
    band: [`aeeg_lower_${word}`, `aeeg_upper_${word}`],
    side,
  })),
  Rhythmicity: [
    {
      name: ["Rhythmicity"],
      weight: 0.85,
      height: (share) => share,
      ticks: labelled([0.5, 0.9, 0.1]),
      lines: SIDES.map((word) => `rhythmicity_${word}`),
    },
  ],
  Asymmetry: [
    {
      name: ["Asymmetry"],
      weight: 0.85,
      height: (index) => (1 + index) / 2,
      ticks: [
        [0.5, "right 0.5"],
        [-0.5, "left 0.5"],
        [0, "0"],
      ],
      bars: "asymmetry",
    },
  ],
  "Alpha/delta": [
    {
      name: ["Alpha/delta"],
      weight: 0.85,
      height: (ratio) => (Math.log10(ratio) + 2) / 3.3,
      ticks: labelled([1, 0.1, 10]),
      lines: SIDES.map((word) => `alpha_delta_${word}`),
    },
  ],
  Suppression: [
    {
      name: ["Suppression"],
      weight: 0.55,
      height: (share) => share,
      ticks: [[0.5, "50 %"]],
      bars: "suppression",
    },
  ],
  Burden: [
    {
      name: ["Burden"],
      weight: 0.65,
      height: (minutes) => Math.sqrt(minutes / 60),
      ticks: labelled([HEAVY_MINUTES, 45, 1], " min/h"),
      bars: "burden",
      limit: HEAVY_MINUTES,
    },
  ],
};

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Graph} graph
 * @param {Pixels} at
 * @param {{ width: number, top: number, bottom: number }} frame
 */
export function drawGraph(pen, graph, at, { width, top, bottom }) {
  /** @param {number} value */
  const y = (value) => bottom - 1 - Math.min(Math.max(graph.height(value), 0), 1) * (bottom - top - 1);
  box(pen, "#f3f5f8", LEFT, top, width, bottom - top);
  /** @type {number[]} */
  const taken = [];
  for (const [value, text] of graph.ticks) {
    const level = Math.round(y(value));
    if (taken.some((other) => Math.abs(other - level) < 10)) continue;
    taken.push(level);
    box(pen, value === graph.limit ? "#c0152580" : "#d3d9e1", LEFT, level, width, 1);
    write(pen, text, LEFT + width + 4, level, { size: 10 });
  }
  /** @type {(colour: string, x: number, one: number, other: number) => void} */
  const stroke = (colour, x, one, other) => {
    if (!Number.isNaN(one + other)) box(pen, colour, LEFT + x, Math.min(one, other), 1, Math.abs(one - other) + 1);
  };
  for (let x = 0; x < width; x++) {
    if (graph.band) stroke(SIDE_COLOURS[graph.side], x, y(at(graph.band[0], x)), y(at(graph.band[1], x)));
    if (graph.bars) {
      const value = at(graph.bars, x);
      const colour = graph.bars === "asymmetry" ? SIDE_COLOURS[Number(value > 0)] : graph.limit ? "#c01525" : INK;
      stroke(graph.limit && value < graph.limit ? "#9299a4" : colour, x, y(0), y(value));
    }
    for (const [side, name] of (graph.lines ?? []).entries()) {
      const [now, before] = [y(at(name, x)), y(at(name, x - 1))];
      stroke(`${SIDE_COLOURS[side]}c0`, x, now, Number.isNaN(before) ? now : before);
    }
  }
  const middle = (top + bottom) / 2;
  const hasKey = graph.lines || graph.side !== undefined;
  write(pen, graph.name[0], 0, middle - (hasKey ? 6 : 0), { colour: INK, size: 10.5 });
  for (const [side, word] of SIDES.entries()) {
    if (!graph.lines && graph.side !== side) continue;
    write(pen, word, graph.lines ? 24 * side : 0, middle + 6, { colour: SIDE_COLOURS[side], size: 10.5 });
  }
}

/**
 * The trends in words, left before right.
 * @param {(name: string) => number} value
 */
export function readingOf(value) {
  /** @type {(name: string, digits: number, scale?: number) => string} */
  const figure = (name, digits, scale = 1) => (Number.isNaN(value(name)) ? "–" : (scale * value(name)).toFixed(digits));
  /** @param {(side: string) => string} text */
  const both = (text) => SIDES.map(text).join(" | ");
  if (VALUES.every((name) => Number.isNaN(value(name)))) return "no trends here";
  return [
    `aEEG ${both((side) => `${figure(`aeeg_lower_${side}`, 0)}–${figure(`aeeg_upper_${side}`, 0)}`)} µV`,
    `rhythmicity ${both((side) => figure(`rhythmicity_${side}`, 2))}`,
    `asymmetry ${figure("asymmetry", 2)}`,
    `α/δ ${both((side) => figure(`alpha_delta_${side}`, 2))}`,
    `suppression ${figure("suppression", 0, 100)} %`,
    `burden ${figure("burden", 1)} min/h`,
  ].join(" · ");
}
