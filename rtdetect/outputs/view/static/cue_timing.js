// @ts-check
// When each cue is really drawn: reported to rtdetect by its own clock, and marked by a patch of light and a beep.

import { $, element } from "./dom.js";
import { ask } from "./link.js";

const FRESH_MS = 30000; // two clocks drift apart, so an older comparison is dropped
const FIRST_COMPARISONS = 5;
const BEEP = { hertz: 880, seconds: 0.08, volume: 0.2 };

const patch = Object.assign(element("div"), { id: "patch", hidden: true });
const allowBeep = Object.assign(element("button", "Click to let the page beep"), { id: "allow-beep", hidden: true });
/** @type {{ at: number, offset: number, error: number }[]} In milliseconds. */
let comparisons = [];
/** @type {number | null | undefined} The trial whose cue is up. Undefined until the first frame. */
let shown;
/** @type {AudioContext} */
let audio;

/**
 * Send a report, and compare the clocks by the answer. rtdetect read its own at some time during the round trip.
 * @param {object} report
 */
async function tell(report) {
  const sent = performance.now();
  const { now } = await ask("task", report);
  const at = performance.now();
  comparisons = comparisons.filter((one) => at - one.at < FRESH_MS);
  comparisons.push({ at, offset: 1000 * now - (sent + at) / 2, error: (at - sent) / 2 });
}

/** @param {number} times */
async function compareClocks(times) {
  for (let done = 0; done < times; done++) await tell({});
}

/**
 * A change is painted in the next frame, and is on the screen when the one after that begins.
 * @param {number} serial
 */
async function reportDrawn(serial) {
  await new Promise(requestAnimationFrame);
  if (shown !== serial || $("task").hidden) return;
  const drawn = await new Promise(requestAnimationFrame);
  await compareClocks(2);
  const { offset, error } = comparisons.reduce((best, one) => (one.error < best.error ? one : best));
  await tell({ serial, drawn: (drawn + offset) / 1000, error: error / 1000 });
}

function beep() {
  if (audio.state !== "running") return;
  const tone = new OscillatorNode(audio, { frequency: BEEP.hertz });
  tone.connect(new GainNode(audio, { gain: BEEP.volume })).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + BEEP.seconds);
}

/**
 * Call this in the same step that puts a cue on the page. A report that is lost leaves its trial without a time.
 * @param {{ serial?: number | null, patch?: boolean, beep?: boolean }} task
 */
export function timeCue({ serial = null, patch: lit = false, beep: audible = false }) {
  if (shown === undefined) compareClocks(FIRST_COMPARISONS).catch(() => {});
  if (audible) audio ??= new AudioContext({ latencyHint: "interactive" });
  allowBeep.hidden = !audible || audio.state === "running";
  patch.hidden = !lit;
  patch.classList.toggle("lit", serial !== null);
  if (serial === shown) return;
  shown = serial;
  if (serial === null) return;
  if (audible) beep();
  reportDrawn(serial).catch(() => {});
}

export function wireCueTiming() {
  $("task").append(patch);
  $("show-eeg").before(allowBeep);
  $("task").addEventListener("click", () => audio?.resume());
}
