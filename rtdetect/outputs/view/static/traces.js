// A page of EEG as it is read in the clinic: negative up, chains apart, a line each second, and a scale bar.

import { LEFT, RIGHT, STATE_COLOURS, box, surface, themed, write } from "./dom.js";
import { bandOf } from "./filters.js";
import { deriveTraces } from "./montage.js";
import { clock, ticks } from "./times.js";
import { KINDS } from "./verdicts.js";

export const LABEL_COLOUR = "#1557a0";
const TOP = 22;
const BOTTOM = 18;
const CHAIN_GAP = 0.55; // in rows
const REACH = 3; // rows that a trace may swing before it is clipped
const NAMED_SHARE = 0.6; // of the time for which the most involved trace is red
const INK = { plain: "#1b2330", right: "#1c4f94", involved: "#c01525", faulty: "#9299a4", ecg: "#23684a" };

export function caption(run, settings, plot) {
  const band = bandOf(settings, run.rate)
    .map((hertz) => +hertz.toFixed(1))
    .join("–");
  const figure = (value) => +value.toPrecision(2);
  const { millimetre } = settings;
  const paper = plot
    ? ` · ${figure(millimetre / plot.microvolt)} µV/mm · ${figure(plot.second / millimetre)} mm/s`
    : "";
  return `${run.montages[settings.montage].title} · ${band} Hz${paper} · negative up`;
}

/**
 * `page` has the `tape`, the time of the right edge `end`, the time that detection has `reached`, the leads that are
 * `faulty`, the `events`, `states` and `labelled` seizures to mark, and what `Judge.overlay` gives. `involved` lists
 * [from, to, each montage's rows]. The names marked are those of `namedNow`, or else the most involved on this page.
 *
 * Returns the plot, whose `x` and `time` turn one into the other. It has the pixels of a `second` and a `microvolt`,
 * and the `traces`, each with its `level`, from the sample `first` on.
 */
export function drawTraces(canvas, run, settings, page) {
  const { pen, width, height } = surface(canvas);
  const { span, montage, gain } = settings;
  const plot = {
    start: page.end - span,
    end: page.end,
    second: (width - LEFT - RIGHT) / span,
    bottom: height - BOTTOM,
  };
  plot.x = (time) => LEFT + (time - plot.start) * plot.second;
  plot.time = (x) => plot.start + (x - LEFT) / plot.second;
  /** The left edge and the width of as much of a span as is on the page. */
  plot.across = (from, to) => {
    const left = plot.x(Math.max(from, plot.start));
    return [left, Math.max(plot.x(Math.min(to, plot.end)) - left, 0)];
  };
  const first = Math.ceil(plot.start * run.rate);
  const traces = deriveTraces(run, page.tape, settings, first, Math.floor(span * run.rate), page.faulty);
  const places = [];
  traces.forEach(({ chain }, row) => {
    places.push(row ? places[row - 1] + 1 + (chain === traces[row - 1].chain ? 0 : CHAIN_GAP) : 0.8);
  });
  const pitch = (height - TOP - BOTTOM) / (places.at(-1) + 0.8);
  if (plot.second <= 0 || pitch <= 0) return null;
  plot.microvolt = settings.sensitivity ? settings.millimetre / settings.sensitivity : pitch / gain;
  traces.forEach((trace, row) => (trace.level = TOP + places[row] * pitch));
  Object.assign(plot, { traces, first, rate: run.rate, pen });
  const label = `EEG traces: ${traces.map(({ name }) => name).join(", ")}`;
  if (canvas.ariaLabel !== label) canvas.ariaLabel = label;
  canvas.dataset.start = +plot.start.toFixed(3);

  const [left, step] = [plot.x(first / run.rate), plot.second / run.rate];
  shadeVerdicts(pen, plot, page.verdicts);
  shadeMissing(pen, traces, left, step, plot.bottom);
  drawGrid(pen, plot);
  const involved = page.involved.filter(([from, to]) => from < plot.end && to > plot.start);
  const runs = traces.map((trace, row) => {
    const red = trace.faulty ? [] : involved.filter(([, , rows]) => rows[montage].includes(row));
    return runsOf(red, first, trace.values.length, run.rate);
  });
  const redFor = runs.map((own) => own.reduce((sum, [from, to, isRed]) => sum + isRed * (to - from), 0));
  pen.save();
  pen.beginPath();
  pen.rect(0, TOP - 4, width - RIGHT, plot.bottom - TOP + 4);
  pen.clip();
  pen.lineWidth = 1 / Math.ceil(window.devicePixelRatio); // browsers draw lines of one device pixel far faster
  traces.forEach((trace, row) => {
    const { level } = trace;
    const kind = kindOf(trace);
    const reach = trace.faulty ? pitch / 2 : REACH * pitch; // a bad electrode must not hide its neighbours
    const scale = trace.fitted ? -pitch / heightOf(trace.values) : plot.microvolt;
    for (const [from, to, isRed] of runs[row]) {
      pen.strokeStyle = themed(INK[isRed ? "involved" : kind]);
      drawLine(pen, trace.values.subarray(from, to + 1), left + from * step, step, level, scale, reach);
    }
    const named = page.namedNow
      ? !trace.faulty && page.namedNow[montage]?.includes(row)
      : redFor[row] > NAMED_SHARE * Math.max(...redFor);
    drawName(pen, trace.name, named ? "involved" : kind, level, pitch);
  });
  pen.restore();
  drawMarks(pen, plot, page);
  drawSelection(pen, plot, page);
  drawScale(pen, width - RIGHT + 8, plot.bottom, pitch, plot.microvolt);
  return plot;
}

function kindOf({ name, faulty, fitted }) {
  if (faulty || fitted) return faulty ? "faulty" : "ecg";
  return /^(F|Fp|C|T|P|O)[2468]\b/.test(name) ? "right" : "plain";
}

/** The ECG is scaled to fill a row, positive up as a cardiologist reads it. */
function heightOf(values) {
  const sizes = values
    .filter((value) => !Number.isNaN(value))
    .map(Math.abs)
    .sort();
  return 1.2 * sizes[Math.floor(0.995 * sizes.length)] || 1;
}

/** The samples of a page as runs of [first, past the last, whether any of the `spans` covers it]. */
function runsOf(spans, first, count, rate) {
  const covered = new Uint8Array(count);
  const index = (time) => Math.max(Math.round(time * rate) - first, 0);
  for (const [from, to] of spans) covered.fill(1, index(from), index(to));
  const runs = [];
  for (let from = 0; from < count; from = runs.at(-1)[1]) {
    const next = covered.indexOf(1 - covered[from], from);
    runs.push([from, next < 0 ? count : next, covered[from]]);
  }
  return runs;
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
function shadeMissing(pen, traces, left, step, bottom) {
  const present = new Uint8Array(traces[0].values.length);
  for (const { values } of traces) {
    if (!present.includes(0)) break;
    for (let i = 0; i < values.length; i++) present[i] |= !Number.isNaN(values[i]);
  }
  for (let from = present.indexOf(0); from >= 0;) {
    const next = present.indexOf(1, from);
    const width = ((next < 0 ? present.length : next) - from) * step;
    box(pen, "#dfe3e9", left + from * step, TOP, width, bottom - TOP);
    if (width > 70) write(pen, "no samples", left + from * step + width / 2, (TOP + bottom) / 2, { align: "center" });
    from = next < 0 ? -1 : present.indexOf(0, next);
  }
}

function shadeVerdicts(pen, plot, verdicts) {
  for (const [onset, end, kind] of verdicts) {
    const [left, width] = plot.across(onset, end);
    if (width) box(pen, `${KINDS[kind].colour}14`, left, TOP, width, plot.bottom - TOP);
  }
}

function drawGrid(pen, plot) {
  for (const time of ticks(plot.start, plot.end, 1))
    box(pen, "#d3d9e1", Math.round(plot.x(time)), TOP, 1, plot.bottom - TOP);
  const every = [1, 2, 5, 10, 20].find((seconds) => seconds * plot.second >= 70) ?? 30;
  for (const time of ticks(plot.start, plot.end, every))
    write(pen, clock(time), plot.x(time), plot.bottom + 10, { align: "center" });
}

/** States and labelled seizures as bands along the top, and a line with a word, where there is room, at each event. */
function drawMarks(pen, plot, page) {
  const band = (from, to, colour, top) => {
    const [left, width] = plot.across(from, to);
    if (width) box(pen, colour, left, top, width, 3);
  };
  page.states.forEach(([onset, state], i) =>
    band(onset, page.states[i + 1]?.[0] ?? page.reached, STATE_COLOURS[state], TOP - 8),
  );
  for (const [onset, end] of page.labelled ?? []) band(onset, end, LABEL_COLOUR, TOP - 4);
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
  for (const [onset, end, kind, note, initials] of page.verdicts) {
    const { word, colour } = KINDS[kind];
    const text =
      kind === "note" ? note : [`marked ${word}${initials && ` by ${initials}`}`, note].filter(Boolean).join(": ");
    if (end >= plot.start)
      mark(Math.max(onset, plot.start), text.slice(0, 60), colour, onset < plot.start ? 2 : plot.bottom);
  }
  // Seizures get the first pick of the room for words. Markers may be many, so theirs is only a tick.
  const rank = ({ kind, word }) => (word === "ictal" ? 0 : kind === "marker" ? 2 : 1);
  for (const { kind, word, detail, onset, time, during } of page.events.sort((a, b) => rank(a) - rank(b))) {
    const colour = kind === "state" ? STATE_COLOURS[word] : "#1557a0";
    if (word === "ictal") mark(time, during ? `alarm during ${during}` : "alarm", colour, plot.bottom);
    if (kind === "file") mark(onset, detail.slice(-40), "#556070", plot.bottom);
    else if (kind === "marker") mark(onset, detail.slice(0, 24), colour, TOP + 6);
    else mark(onset, word === "ictal" ? "onset" : word.replace("_", " "), colour, plot.bottom);
  }
}

/** Each end has a grip. A click leaves a dotted line. */
function drawSelection(pen, plot, { selected, cursor }) {
  const isShown = (time) => time >= plot.start && time <= plot.end;
  if (selected) {
    const [left, width] = plot.across(selected.onset, selected.end);
    box(pen, "rgb(232 89 12 / 0.6)", left, plot.bottom - 3, width, 3);
    for (const time of [selected.onset, selected.end].filter(isShown)) {
      box(pen, "#e8590c", Math.round(plot.x(time)) - 1, TOP, 2, plot.bottom - TOP);
      box(pen, "#e8590c", Math.round(plot.x(time)) - 4, plot.bottom - 22, 8, 22);
    }
  }
  if (cursor === null || !isShown(cursor)) return;
  for (let y = TOP; y < plot.bottom; y += 6) box(pen, INK.plain, Math.round(plot.x(cursor)), y, 1, 3);
}

function drawScale(pen, x, bottom, pitch, microvolt) {
  const gain = pitch / microvolt;
  const isRound = Math.abs(gain - Math.round(gain / 10) * 10) < 1e-6;
  const sizes = isRound
    ? [1, 0.5, 0.2, 0.1].map((share) => Math.round(share * gain))
    : [1000, 500, 200, 100, 50, 20, 10];
  const size = sizes.find((one) => one * microvolt <= (isRound ? 90 : 60)) ?? sizes.at(-1);
  const height = size * microvolt;
  const top = bottom - 14 - height;
  box(pen, INK.plain, x, top, 2, height);
  for (const y of [top, top + height - 1]) box(pen, INK.plain, x - 3, y, 8, 1);
  write(pen, "−", x + 1, top - 7, { align: "center", colour: INK.plain });
  write(pen, "+", x + 1, bottom - 6, { align: "center", colour: INK.plain });
  write(pen, `${size} µV`, x + 6, top + height / 2, { colour: INK.plain });
}
