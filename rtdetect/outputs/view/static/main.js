// Holds what the server has sent, and what the user is looking at.

import { showVerdict, verdictOf } from "./banner.js";
import { $, clock, fillSelect, setText } from "./dom.js";
import { EventList } from "./events.js";
import { connect, fetchClip } from "./link.js";
import { showHealth, showMeasures } from "./panels.js";
import { Tape } from "./tape.js";
import { showTask, taskIsShown, wireTask } from "./task.js";
import { drawTraces } from "./traces.js";
import { drawTrend } from "./trend.js";

const SLOW_PARTS_MS = 500;
const LEAD_IN_S = 15; // what the server keeps before an event

let run, tape, events, history, frame;
let down = false;
let review = null; // while not live: { tape, end, label, event }
let drawing = false;
let slowPartsAt = -Infinity;

const isLive = () => frame.signal === "live" && !down;

function onFrame(next) {
  if (next.run) begin(next.run);
  const changed = down || next.signal !== frame?.signal;
  [frame, down] = [next, false];
  tape.append(frame.first, frame.samples);
  events.add(frame);
  for (const [name, entries] of Object.entries(history)) {
    entries.push(...frame[name]);
    // The last entry from before the trend's span is kept, for a state lasts until the next.
    const recent = entries.findIndex(([time]) => time >= tape.end / run.rate - run.trend_s);
    entries.splice(0, (recent < 0 ? entries.length : recent) - 1);
  }
  refresh(changed);
}

function onDown() {
  down = true;
  refresh();
}

/** Each connection starts afresh: it may be to another run. */
function begin(description) {
  run = description;
  tape = new Tape(Math.ceil(run.tape_s * run.rate), run.names.length);
  events = new EventList(run.events_kept, showEvent);
  history = { readings: [], spectra: [], states: [] };
  review = null;
  setText($("source"), run.source);
  setText($("model"), run.model ? `Model: ${run.model}` : "");
  $("only").hidden = run.task !== "seizure";
  const mains = [0, 50, 60].filter((hertz) => hertz < run.rate / 2);
  fillSelect($("notch"), mains, (hertz) => (hertz ? `${hertz} Hz` : "off"), Number($("notch").value));
  $("traces").setAttribute("aria-label", `EEG traces: ${run.names.join(", ")}`);
}

/** Words change at once, also in a hidden tab. Pictures wait for the browser's next paint. */
function refresh(everything = true) {
  const verdict = verdictOf(frame, down);
  showVerdict(verdict, frame?.seizure_count);
  if (!frame) return;
  showTask(frame.task, verdict, frame.health.faults);
  document.body.classList.toggle("stale", !isLive());
  $("not-live").hidden = verdict.tone !== "trouble" || review !== null;
  setText($("not-live"), $("not-live").hidden ? "" : `${verdict.word.toUpperCase()}: this EEG is not live`);
  const label = review?.label ?? (frame.signal === "ended" ? "Not live: the run is over" : "");
  $("reviewing").hidden = !label;
  setText($("reviewing"), label);
  setText($("pause"), review ? "Back to live" : "Pause");
  $("forward").disabled = !review;
  if (everything) slowPartsAt = -Infinity;
  if (!drawing && !taskIsShown()) {
    drawing = true;
    requestAnimationFrame(draw);
  }
}

function draw(now) {
  drawing = false;
  const [span, gain, mains] = ["span", "gain", "notch"].map((id) => Number($(id).value));
  const newest = tape.end / run.rate;
  const end = review?.end ?? Math.max(newest, span);
  const slowParts = now - slowPartsAt >= SLOW_PARTS_MS;
  if (!review || slowPartsAt === -Infinity) {
    const involved = (review ? review.event : frame.state)?.rows ?? [];
    const faulty = review ? review.faulty : frame.health.faulty_rows;
    const page = { tape: review?.tape ?? tape, end, span, gain, mains, involved, faulty };
    drawTraces($("traces"), run, { ...page, events: events.all, states: history.states });
  }
  if (!slowParts) return;
  slowPartsAt = now;
  const band = run.band.map((hertz) => +hertz.toFixed(1)).join("–");
  setText($("filters"), `${run.montage} · ${band} Hz · negative up · 1 s grid`);
  drawTrend($("trend"), run, history, newest, review && [end - span, end]);
  showMeasures(frame);
  showHealth(run, frame.health, isLive());
}

function setReview(next, selected = null) {
  review = next;
  events.select(selected);
  refresh();
}

function togglePause() {
  if (!frame) return;
  const end = Math.max(tape.end / run.rate, Number($("span").value));
  const paused = { label: "Not live: paused", event: frame.state, faulty: frame.health.faulty_rows };
  setReview(review ? null : { ...paused, tape: tape.copy(), end });
}

function turnPage(direction) {
  if (!review && direction < 0) togglePause();
  if (!review) return;
  const span = Number($("span").value);
  const wanted = review.end + (direction * span) / 2;
  if (tape.start <= (wanted - span) * run.rate && direction > 0) review.tape = tape.copy(); // it has grown since
  const earliest = Math.min(review.tape.start / run.rate + span, review.end);
  const latest = Math.max(review.tape.end / run.rate, review.end);
  review.end = Math.min(Math.max(wanted, earliest), latest);
  refresh();
}

async function showEvent(event) {
  let source = tape.copy();
  const moments = [Math.max(event.onset - LEAD_IN_S, 0), event.onset];
  if (!moments.every((time) => tape.holds(Math.round(time * run.rate)))) {
    const clip = await fetchClip(event.id);
    if (clip?.samples.length) {
      source = new Tape(clip.samples.length / run.names.length, run.names.length);
      source.append(clip.first, clip.samples);
    }
  }
  const span = Number($("span").value);
  const name = `${event.word.replace("_", " ")} at ${clock(event.onset)}`;
  const label = source.start > (event.onset + 1) * run.rate ? `EEG no longer kept: ${name}` : `Not live: ${name}`;
  setReview({ tape: source, end: Math.max(event.onset + 0.7 * span, span), label, event, faulty: event.faulty_rows }, event);
}

function changeGain(steps) {
  const { selectedIndex, length } = $("gain");
  $("gain").selectedIndex = Math.min(Math.max(selectedIndex + steps, 0), length - 1);
  refresh();
}

const KEYS = {
  " ": togglePause,
  ArrowLeft: () => turnPage(-1),
  ArrowRight: () => turnPage(1),
  ArrowUp: () => changeGain(-1),
  ArrowDown: () => changeGain(1),
};

fillSelect($("gain"), [10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000, 2000], (uv) => `${uv} µV`, 150);
fillSelect($("span"), [5, 10, 15, 20, 30, 60], (seconds) => `${seconds} s`, 10);
for (const id of ["gain", "span", "notch", "band"]) $(id).onchange = () => refresh();
$("pause").onclick = togglePause;
$("back").onclick = KEYS.ArrowLeft;
$("forward").onclick = KEYS.ArrowRight;
addEventListener("keydown", (press) => {
  const taken = press.target.matches(press.key === " " ? "select, input, button" : "select");
  if (!(press.key in KEYS) || taken || taskIsShown() || press.altKey || press.ctrlKey || press.metaKey) return;
  press.preventDefault();
  KEYS[press.key]();
});
addEventListener("resize", () => refresh());
setInterval(() => down && refresh(), 1000); // so that the sound repeats
wireTask(refresh);
connect(onFrame, onDown);
