// A page of EEG as it is read in the clinic: negative up, chains apart, a line each second, and a scale bar.

import { STATE_COLOURS, box, clock, surface, write } from "./dom.js";
import { notch } from "./tape.js";

export const LEFT = 70;
export const RIGHT = 58;
const TOP = 18;
const BOTTOM = 18;
const CHAIN_GAP = 0.55; // in rows
const REACH = 3; // rows that a trace may swing before it is clipped
const INK = { plain: "#1b2330", right: "#1c4f94", involved: "#c01525", faulty: "#9299a4" };

/**
 * `page` has the `tape`, the time of the right edge `end`, `span` in seconds, `gain` in µV between traces,
 * `mains` in Hz or 0, the rows that are `involved` and `faulty`, and the `events` and `states` to mark.
 */
export function drawTraces(canvas, run, page) {
  const { pen, width, height } = surface(canvas);
  const places = [];
  run.chains.forEach((chain, row) => {
    places.push(row ? places[row - 1] + 1 + (chain === run.chains[row - 1] ? 0 : CHAIN_GAP) : 0.8);
  });
  const pitch = (height - TOP - BOTTOM) / (places.at(-1) + 0.8);
  const plot = { start: page.end - page.span, second: (width - LEFT - RIGHT) / page.span, bottom: height - BOTTOM };
  if (plot.second <= 0 || pitch <= 0) return;
  plot.x = (time) => LEFT + (time - plot.start) * plot.second;

  const settling = page.mains ? Math.ceil(run.rate) : 0;
  const first = Math.ceil(plot.start * run.rate);
  const values = new Float32Array(settling + Math.floor(page.span * run.rate));
  const shown = values.subarray(settling);
  const step = plot.second / run.rate;
  shadeMissing(pen, page.tape, first, shown, plot.x(first / run.rate), step, plot.bottom);
  drawGrid(pen, plot, page.end);

  pen.save();
  pen.beginPath();
  pen.rect(0, TOP - 4, width - RIGHT, plot.bottom - TOP + 4);
  pen.clip();
  pen.lineWidth = 1 / Math.ceil(window.devicePixelRatio); // browsers draw lines of one device pixel far faster
  run.names.forEach((name, row) => {
    const level = TOP + places[row] * pitch;
    const kind = kindOf(row, name, page);
    page.tape.read(row, first - settling, values);
    if (page.mains) notch(values, page.mains, run.rate);
    pen.strokeStyle = INK[kind];
    const reach = kind === "faulty" ? pitch / 2 : REACH * pitch; // a bad electrode must not hide its neighbours
    drawLine(pen, shown, plot.x(first / run.rate), step, level, pitch / page.gain, reach);
    drawName(pen, name, kind, level, pitch);
  });
  pen.restore();
  drawMarks(pen, plot, page, Math.min(page.end, page.tape.end / run.rate));
  drawScale(pen, width - RIGHT + 8, plot.bottom, pitch, page.gain);
}

function kindOf(row, name, page) {
  if (page.faulty.includes(row)) return "faulty";
  if (page.involved.includes(row)) return "involved";
  return /^(F|Fp|C|T|P|O)[2468]\b/.test(name) ? "right" : "plain";
}

/** The canvas's y runs downwards, so negative is up. Each pixel column keeps its highest and its lowest value. */
function drawLine(pen, values, left, step, level, scale, reach) {
  const bucket = Math.max(Math.floor(1 / (step * window.devicePixelRatio)), 1);
  const y = (i) => level + Math.max(-reach, Math.min(reach, values[i] * scale));
  let down = false;
  pen.beginPath();
  for (let i = 0; i < values.length; i += bucket) {
    let low = i;
    let high = i;
    for (let j = i + 1; j < Math.min(i + bucket, values.length); j++) {
      if (values[j] < values[low]) low = j;
      if (values[j] > values[high]) high = j;
    }
    if (Number.isNaN(values[i])) {
      down = false;
      continue;
    }
    const early = Math.min(low, high);
    const late = Math.max(low, high);
    if (down) pen.lineTo(left + early * step, y(early));
    else pen.moveTo(left + early * step, y(early));
    if (late > early) pen.lineTo(left + late * step, y(late));
    down = true;
  }
  pen.stroke();
}

function drawName(pen, name, kind, level, pitch) {
  const size = Math.max(Math.min(12, pitch), 8);
  const colour = { involved: "#fff", faulty: "#9a4a00" }[kind] ?? INK[kind];
  const tag = Math.min(pitch - 1, 18);
  if (kind === "involved") box(pen, INK.involved, 0, level - tag / 2, LEFT - 3, tag);
  const text = (kind === "faulty" ? "✕ " : "") + (name.length > 9 ? `${name.slice(0, 8)}…` : name);
  write(pen, text, LEFT - 7, level, { align: "right", colour, size, bold: kind === "involved" });
}

/** Time without samples is grey, so that it cannot pass for a quiet EEG. */
function shadeMissing(pen, tape, first, scratch, left, step, bottom) {
  const present = new Uint8Array(scratch.length);
  for (let row = 0; row < tape.traces && present.includes(0); row++) {
    tape.read(row, first, scratch);
    for (let i = 0; i < scratch.length; i++) present[i] |= !Number.isNaN(scratch[i]);
  }
  for (let from = present.indexOf(0); from >= 0; ) {
    const next = present.indexOf(1, from);
    const width = ((next < 0 ? present.length : next) - from) * step;
    box(pen, "#dfe3e9", left + from * step, TOP, width, bottom - TOP);
    if (width > 70) write(pen, "no samples", left + from * step + width / 2, (TOP + bottom) / 2, { align: "center" });
    from = next < 0 ? -1 : present.indexOf(0, next);
  }
}

function drawGrid(pen, plot, end) {
  const every = [1, 2, 5, 10, 20].find((seconds) => seconds * plot.second >= 60) ?? 30;
  for (let time = Math.max(Math.ceil(plot.start), 0); time <= end; time++) {
    box(pen, "#d3d9e1", Math.round(plot.x(time)), TOP, 1, plot.bottom - TOP);
    if (time % every === 0) write(pen, clock(time), plot.x(time), plot.bottom + 10, { align: "center" });
  }
}

/** The state as a band along the top, and a line with a word, where there is room, at each event. */
function drawMarks(pen, plot, page, newest) {
  page.states.forEach(([onset, state], i) => {
    const from = plot.x(Math.max(onset, plot.start));
    const to = plot.x(Math.min(newest, page.states[i + 1]?.[0] ?? Infinity));
    if (to > from) box(pen, STATE_COLOURS[state], from, TOP - 4, to - from, 3);
  });
  const taken = [];
  const mark = (time, text, colour, bottom) => {
    if (time < plot.start || time > page.end) return;
    const x = Math.round(plot.x(time));
    box(pen, colour, x, 2, 1, bottom - 2);
    pen.font = "11px system-ui, sans-serif";
    const right = x + pen.measureText(text).width + 8;
    if (taken.some(([from, to]) => x < to && right > from)) return;
    taken.push([x, right]);
    write(pen, text, x + 4, 7, { colour });
  };
  // Seizures get the first pick of the room for words. Markers may be many, so theirs is only a tick.
  const rank = ({ kind, word }) => (word === "ictal" ? 0 : kind === "marker" ? 2 : 1);
  for (const { kind, word, detail, onset, time } of page.events.sort((a, b) => rank(a) - rank(b))) {
    const colour = kind === "state" ? STATE_COLOURS[word] : "#1557a0";
    if (word === "ictal") mark(time, "alarm", colour, plot.bottom);
    if (kind === "marker") mark(onset, detail.slice(0, 24), colour, TOP + 6);
    else mark(onset, word === "ictal" ? "onset" : word.replace("_", " "), colour, plot.bottom);
  }
}

function drawScale(pen, x, bottom, pitch, gain) {
  const share = [1, 0.5, 0.2, 0.1].find((part) => part * pitch <= 90) ?? 0.1;
  const top = bottom - 14 - share * pitch;
  box(pen, INK.plain, x, top, 2, share * pitch);
  for (const y of [top, top + share * pitch - 1]) box(pen, INK.plain, x - 3, y, 8, 1);
  write(pen, "−", x + 1, top - 7, { align: "center", colour: INK.plain });
  write(pen, "+", x + 1, bottom - 6, { align: "center", colour: INK.plain });
  write(pen, `${gain * share} µV`, x + 6, top + (share * pitch) / 2, { colour: INK.plain });
}
