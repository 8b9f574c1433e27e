// The confidence with its threshold, and the Burg spectrogram, on one time axis.

import { STATE_COLOURS, box, clock, surface, write } from "./dom.js";
import { LEFT, RIGHT } from "./traces.js";

const HOP_S = 0.25;
const TOP_HZ = 32;
const DECIBELS = [-10, 35];
const STOPS = [[20, 16, 50], [62, 74, 137], [38, 130, 142], [53, 183, 121], [180, 222, 44], [253, 240, 120]];
const PALETTE = Array.from({ length: DECIBELS[1] - DECIBELS[0] + 1 }, (_, level) => {
  const place = (level / (DECIBELS[1] - DECIBELS[0])) * (STOPS.length - 1);
  const i = Math.min(Math.floor(place), STOPS.length - 2);
  return [...STOPS[i].map((low, c) => Math.round(low + (STOPS[i + 1][c] - low) * (place - i))), 255];
});
const picture = document.createElement("canvas");

/** `history` has `readings`, `spectra` and `states`, each a list of [time, value]. `shown` is the traces' span. */
export function drawTrend(canvas, run, history, now, shown) {
  const { pen, width, height } = surface(canvas);
  const span = [60, 120, 300].find((seconds) => seconds >= now) ?? run.trend_s;
  const start = Math.max(now - span, 0);
  const plot = { start, span, now, width: width - LEFT - RIGHT };
  plot.x = (time) => LEFT + ((Math.max(time, start) - start) / span) * plot.width;
  const [split, bottom] = [Math.round(height * 0.38), height - 15];
  if (plot.width <= 0) return;

  drawConfidence(pen, plot, history, run, 6, split);
  drawSpectrogram(pen, plot, history.spectra, split + 7, bottom);
  const every = [10, 20, 30, 60, 120].find((seconds) => (seconds / span) * plot.width >= 60) ?? 300;
  for (let time = Math.ceil(start / every) * every; time <= start + span; time += every) {
    box(pen, "#556070", Math.round(plot.x(time)), bottom, 1, 3);
    write(pen, clock(time), plot.x(time), bottom + 10, { align: "center" });
  }
  if (shown) box(pen, "rgb(21 87 160 / 0.25)", plot.x(shown[0]), 0, plot.x(shown[1]) - plot.x(shown[0]), bottom);
}

function drawConfidence(pen, plot, { readings, states }, { task, threshold }, top, bottom) {
  const y = (confidence) => bottom - confidence * (bottom - top);
  box(pen, "#f3f5f8", LEFT, top, plot.width, bottom - top);
  states.forEach(([onset, state], i) => {
    const [from, to] = [plot.x(onset), plot.x(states[i + 1]?.[0] ?? plot.now)];
    if (to <= from) return;
    box(pen, STATE_COLOURS[state], from, 0, to - from, 4);
    if (state !== "interictal") box(pen, `${STATE_COLOURS[state]}30`, from, top, to - from, bottom - top);
  });
  pen.beginPath();
  readings.forEach(([time, confidence], i) => {
    if (time < plot.start || confidence === null) return;
    const [before, value] = readings[i - 1] ?? [0, null];
    const usualStep = before - (readings[i - 2]?.[0] ?? -Infinity);
    if (value === null || time - before > 2 * usualStep) pen.moveTo(plot.x(time) - 2, y(confidence));
    pen.lineTo(plot.x(time), y(confidence));
  });
  pen.strokeStyle = "#1b2330";
  pen.lineWidth = 1.5;
  pen.stroke();
  write(pen, task === "seizure" ? "Seizure" : "Direction", 0, y(0.5) - 11, { colour: "#1b2330" });
  write(pen, "confidence", 0, y(0.5) + 1, { colour: "#1b2330" });
  write(pen, "1", LEFT - 5, top + 1, { align: "right", size: 10 });
  write(pen, "0", LEFT - 5, bottom - 2, { align: "right", size: 10 });
  if (threshold === null) return;
  for (let x = 0; x < plot.width; x += 8) box(pen, "#c01525", LEFT + x, Math.round(y(threshold)), 4, 1);
  const middle = Math.min(Math.max(y(threshold), top + 6), bottom - 10);
  write(pen, "threshold", LEFT + plot.width + 4, middle - 5, { colour: "#c01525", size: 10 });
  write(pen, threshold.toFixed(2), LEFT + plot.width + 4, middle + 6, { colour: "#c01525", size: 10 });
}

function drawSpectrogram(pen, plot, spectra, top, bottom) {
  box(pen, "#e9edf2", LEFT, top, plot.width, bottom - top);
  if (spectra.length) {
    const [columns, rows] = [plot.span / HOP_S, spectra[0][1].length];
    const image = new ImageData(columns, rows);
    for (const [time, levels] of spectra) {
      const column = Math.ceil((time - plot.start) / HOP_S - 1e-3) - 1;
      if (column < 0 || column >= columns) continue;
      levels.forEach((level, bin) => {
        const colour = PALETTE[Math.min(Math.max(level, DECIBELS[0]), DECIBELS[1]) - DECIBELS[0]];
        image.data.set(colour, ((rows - 1 - bin) * columns + column) * 4);
      });
    }
    Object.assign(picture, { width: columns, height: rows }).getContext("2d").putImageData(image, 0, 0);
    pen.drawImage(picture, LEFT, top, plot.width, (bottom - top) * (1 - 0.5 / TOP_HZ));
  }
  for (const hertz of [10, 20, 30]) {
    const y = bottom - (hertz / TOP_HZ) * (bottom - top);
    box(pen, "#556070", LEFT - 3, Math.round(y), 3, 1);
    write(pen, hertz, LEFT - 5, y + 1, { align: "right", size: 10 });
  }
  write(pen, "Burg", 0, (top + bottom) / 2 - 6, { colour: "#1b2330" });
  write(pen, "Hz", 0, (top + bottom) / 2 + 7);
  const [x, step] = [LEFT + plot.width + 6, (bottom - top) / PALETTE.length];
  PALETTE.forEach(([r, g, b], i) => box(pen, `rgb(${r} ${g} ${b})`, x, bottom - (i + 1) * step, 7, step + 0.5));
  write(pen, `${DECIBELS[1]} dB`, x + 11, top + 5, { size: 10 });
  write(pen, "µV²/Hz", x + 11, (top + bottom) / 2, { size: 10 });
  write(pen, `−${-DECIBELS[0]} dB`, x + 11, bottom - 4, { size: 10 });
}
