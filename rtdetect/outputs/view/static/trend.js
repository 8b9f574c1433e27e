// The course of a run on one time axis: states, confidence, labels and verdicts, each side's spectrogram, and the graphs.

import { minutesBefore } from "./burden.js";
import { LEFT, RIGHT, STATE_COLOURS, box, surface, write } from "./dom.js";
import { AVERAGED, GRAPHS, VALUES, drawGraph, readingOf } from "./graphs.js";
import { clock, day, ticks } from "./times.js";
import { KINDS } from "./verdicts.js";

const TOP_HZ = 24;
const BINS = 2 * TOP_HZ;
const DECIBELS = [-10, 35];
const LEVEL_OFFSET_DB = 100;
const STOPS = [
  [20, 16, 50],
  [62, 74, 137],
  [38, 130, 142],
  [53, 183, 121],
  [180, 222, 44],
  [253, 240, 120],
];
const PALETTE = Array.from({ length: DECIBELS[1] - DECIBELS[0] + 1 }, (_, level) => {
  const place = (level / (DECIBELS[1] - DECIBELS[0])) * (STOPS.length - 1);
  const i = Math.min(Math.floor(place), STOPS.length - 2);
  return [...STOPS[i].map((low, c) => Math.round(low + (STOPS[i + 1][c] - low) * (place - i))), 255];
});
const TICKS_S = [1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
const TRACK = 11;
const INK = "#1b2330";
let pooled = null; // kept while only the page turns
const picture = document.createElement("canvas");

/** Columns of `step` seconds, as the server sends them, made ready to draw. */
export function unpack(columns, step) {
  const bytes = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return columns.map(([time, peak, levels, values]) => ({
    time,
    step,
    peak,
    levels: bytes(levels),
    values: new Float32Array(bytes(values).buffer),
  }));
}

/** A track of the verdicts in a table's rows. */
export function verdictTrack(rows) {
  const late = (row) => Number(row[2] !== "background");
  const spans = rows
    .toSorted((a, b) => late(a) - late(b))
    .map(([onset, end, kind]) => [onset, end, KINDS[kind].colour]);
  return { name: "Verdicts", spans };
}

/**
 * `trend` has the axis's `start` and `span`, the time `reached`, the `columns`, the `states` as [onset, state], the
 * `threshold`, `tracks` of [onset, end, colour] with their names, the `seizures` that count for the burden, the span
 * `shown` as traces, and maybe a `cursor`. It draws the trend of one `kind`, or else all.
 * Returns the `time` at a pixel, the seconds of a `pixel`, and the `reading` at a time.
 */
export function drawTrend(canvas, trend) {
  const { pen, width, height } = surface(canvas);
  const { start, span, tracks, shown } = trend;
  const plot = { ...trend, width: Math.floor(width - LEFT - RIGHT) };
  plot.x = (time) => LEFT + Math.min(Math.max((time - start) / span, 0), 1) * plot.width;
  if (plot.width <= 0 || !(span > 0)) return null;
  const [top, bottom] = [(tracks.length + 1) * TRACK + 3, height - 15];
  const states = trend.states.map(([onset, state], i) => [onset, trend.states[i + 1]?.[0] ?? trend.reached, state]);
  const seizuresLast = states.toSorted((a, b) => (a[2] === "ictal") - (b[2] === "ictal"));
  const stateTrack = {
    name: "State",
    spans: seizuresLast.map(([from, to, state]) => [from, to, STATE_COLOURS[state]]),
  };
  [stateTrack, ...tracks].forEach((track, i) => drawTrack(pen, plot, track, 1 + i * TRACK));

  const source = [plot.columns, plot.columns.length, start, span, plot.width];
  if (!pooled?.source.every((part, i) => part === source[i])) pooled = { source, ...pool(plot) };
  const timeOf = (x) => start + ((x + 0.5) / plot.width) * span;
  const unjudged = new Uint8Array(plot.width);
  for (const [from, to, state] of states) {
    if (state === "unknown") unjudged.fill(1, Math.round(plot.x(from) - LEFT), Math.round(plot.x(to) - LEFT));
  }
  const held = pooled;
  const at = (name, x) => {
    if (x < 0 || unjudged[x]) return NaN;
    if (name !== "burden") return held.values[x * VALUES.length + VALUES.indexOf(name)];
    return trend.seizures && timeOf(x) <= trend.reached ? minutesBefore(trend.seizures, timeOf(x)) : NaN;
  };
  drawPanels(pen, { ...plot, unjudged }, at, top, bottom);
  const every = TICKS_S.find((seconds) => (seconds / span) * plot.width >= 70) ?? 86400 * Math.ceil(span / 864000);
  for (const time of ticks(start, start + span, every)) {
    box(pen, "#556070", Math.round(plot.x(time)), bottom, 1, 3);
    write(pen, (span > 86400 && day(time)) || clock(time), plot.x(time), bottom + 10, { align: "center" });
  }
  if (trend.cursor !== null) box(pen, "#e8590c", Math.round(plot.x(trend.cursor)) - 1, 0, 2, bottom);
  else if (shown && shown[1] >= start) {
    const [left, size] = [Math.round(plot.x(shown[0])), Math.max(Math.round(plot.x(shown[1]) - plot.x(shown[0])), 2)];
    box(pen, "rgb(255 255 255 / 0.12)", left, 0, size, bottom);
    Object.assign(pen, { strokeStyle: "#e8590c", lineWidth: 2 }).strokeRect(left - 1, 1, size + 2, bottom);
  }
  return {
    time: (x) => start + Math.min(Math.max((x - LEFT) / plot.width, 0), 1) * span,
    pixel: span / plot.width,
    reading: (time) => readingOf((name) => at(name, Math.min(Math.floor(plot.x(time) - LEFT), plot.width - 1))),
  };
}

/** The confidence and the trends, one under the other. */
function drawPanels(pen, plot, at, top, bottom) {
  const sides = pooled.size === BINS ? ["All"] : ["Left", "Right"];
  const graphs = (kind) =>
    GRAPHS[kind].map((graph) => [
      graph.weight,
      (from, to) => drawGraph(pen, graph, at, { width: plot.width, top: from, bottom: to }),
    ]);
  const spectrograms = sides.map((name, side) => [
    1.5,
    (from, to) => drawSpectrogram(pen, plot, pooled, side, name, from, to),
  ]);
  const kinds = plot.kind ? [plot.kind] : ["Spectrogram", ...Object.keys(GRAPHS)];
  const trends = kinds.flatMap((kind) => (kind in GRAPHS ? graphs(kind) : spectrograms));
  const weight = trends.reduce((sum, [own]) => sum + own, 0);
  const share = plot.kind ? 0.24 : 0.08;
  let from = top + share * (bottom - top);
  drawConfidence(pen, plot, pooled.peaks, top, Math.round(from));
  const each = (bottom - from) / weight;
  if (kinds[0] === "Spectrogram") drawColourBar(pen, LEFT + plot.width + 6, from + 3, from + 1.5 * sides.length * each);
  for (const [own, draw] of trends) {
    draw(Math.round(from) + 3, Math.round(from + own * each));
    from += own * each;
  }
}

/** However brief, a span is two pixels wide. */
function drawTrack(pen, plot, { name, spans }, top) {
  box(pen, "#f3f5f8", LEFT, top, plot.width, TRACK - 2);
  write(pen, name, 0, top + TRACK / 2, { size: 10 });
  for (const [from, to, colour] of spans) {
    if (to < plot.start || from > plot.start + plot.span) continue;
    box(pen, colour, plot.x(from), top, Math.max(plot.x(to) - plot.x(from), 2), TRACK - 2);
  }
}

/** Each pixel keeps the highest value of the columns under it, so that a day's strip hides no seizure. */
function pool({ columns, start, span, width }) {
  const size = columns.find(({ levels }) => levels.length)?.levels.length ?? 0;
  const [peaks, levels] = [new Float32Array(width).fill(-1), new Uint8Array(width * size)];
  const values = new Float32Array(width * VALUES.length).fill(NaN);
  const counts = new Uint32Array(values.length);
  for (const column of columns) {
    const first = Math.round(((column.time - start) / span) * width);
    const last = Math.max(Math.round(((column.time + column.step - start) / span) * width), first + 1);
    for (let x = Math.max(first, 0); x < Math.min(last, width); x++) {
      peaks[x] = Math.max(peaks[x], column.peak ?? -1);
      for (let i = 0; i < column.levels.length; i++)
        levels[x * size + i] = Math.max(levels[x * size + i], column.levels[i]);
      column.values.forEach((value, i) => {
        const place = x * VALUES.length + i;
        if (Number.isNaN(value)) return;
        if (!counts[place]++) values[place] = value;
        else if (AVERAGED[i]) values[place] += (value - values[place]) / counts[place];
        else values[place] = Math.max(values[place], value);
      });
    }
  }
  return { peaks, levels, values, size };
}

function drawConfidence(pen, plot, peaks, top, bottom) {
  const y = (confidence) => bottom - confidence * (bottom - top);
  box(pen, "#f3f5f8", LEFT, top, plot.width, bottom - top);
  peaks.forEach((peak, x) => {
    if (peak < 0) return;
    box(pen, "#b4c6dc", LEFT + x, y(peak), 1, bottom - y(peak));
    box(pen, INK, LEFT + x, Math.round(y(peak)) - 1, 1, 1);
  });
  write(pen, "Confidence", 0, y(0.5), { colour: INK });
  if (plot.threshold === null) return;
  for (let x = 0; x < plot.width; x += 8) box(pen, "#c01525", LEFT + x, Math.round(y(plot.threshold)), 4, 1);
  const middle = Math.min(Math.max(y(plot.threshold), top + 2), bottom - 10);
  write(pen, "threshold", LEFT + plot.width + 4, middle - 5, { colour: "#c01525", size: 10 });
  write(pen, plot.threshold.toFixed(2), LEFT + plot.width + 4, middle + 6, { colour: "#c01525", size: 10 });
}

function drawSpectrogram(pen, plot, { levels, size }, side, name, top, bottom) {
  box(pen, "#e9edf2", LEFT, top, plot.width, bottom - top);
  const bins = size && BINS;
  if (bins) {
    const image = new ImageData(plot.width, bins);
    for (let x = 0; x < plot.width; x++) {
      for (let bin = 0; bin < bins; bin++) {
        const level = levels[x * size + side * bins + bin];
        const place = Math.min(Math.max(level - LEVEL_OFFSET_DB - DECIBELS[0], 0), PALETTE.length - 1);
        if (level && !plot.unjudged[x]) image.data.set(PALETTE[place], ((bins - 1 - bin) * plot.width + x) * 4);
      }
    }
    Object.assign(picture, { width: plot.width, height: bins }).getContext("2d").putImageData(image, 0, 0);
    pen.drawImage(picture, LEFT, top, plot.width, bottom - top);
  }
  for (const hertz of bottom - top > 60 ? [4, 8, 13, 20] : [8, 18]) {
    const y = bottom - (hertz / TOP_HZ) * (bottom - top);
    box(pen, "#556070", LEFT - 3, Math.round(y), 3, 1);
    write(pen, `${hertz} Hz`, LEFT - 5, y + 1, { align: "right", size: 9 });
  }
  write(pen, name, 0, (top + bottom) / 2, { colour: INK });
}

function drawColourBar(pen, x, top, bottom) {
  const step = (bottom - top) / PALETTE.length;
  PALETTE.forEach(([r, g, b], i) => box(pen, `rgb(${r} ${g} ${b})`, x, bottom - (i + 1) * step, 7, step + 0.5));
  write(pen, `${DECIBELS[1]} dB`, x + 11, top + 5, { size: 10 });
  write(pen, "µV²/Hz", x + 11, (top + bottom) / 2, { size: 10 });
  write(pen, `−${-DECIBELS[0]} dB`, x + 11, bottom - 4, { size: 10 });
}
