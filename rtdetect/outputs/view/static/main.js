// The live page. It holds what the server has sent, and what the user is looking at.

import { acknowledge, seizures, showAlarms, sound, takeAlarms } from "./alarms.js";
import { showVerdict, verdictOf } from "./banner.js";
import { minutesBefore, seizureSpans } from "./burden.js";
import { $, setText } from "./dom.js";
import { Judge } from "./judging.js";
import { listenForKeys } from "./keys.js";
import { connect, fetchClip, useKey } from "./link.js";
import { rowEntries, selectedKey, showList } from "./list.js";
import { Overview, showBurden } from "./overview.js";
import { showHealth, showMeasures, showRecorder } from "./panels.js";
import { Ruler } from "./ruler.js";
import { saveImage } from "./saving.js";
import { DISPLAY_KEYS, buildControls, display, keep, offer } from "./settings.js";
import { Tape } from "./tape.js";
import { showTask, taskIsShown, wireTask } from "./task.js";
import { clock, inFull, lasting, setStart } from "./times.js";
import { caption, drawTraces } from "./traces.js";
import { unpack, verdictTrack } from "./trend.js";
import { VerdictTable } from "./verdicts.js";

const SLOW_PARTS_MS = 500;
const LEAD_IN_S = 15; // what the server keeps before an event
const INVOLVED_KEPT = 2400;

let run, tape, history, frame;
let down = false;
let review = null; // while not live: { tape, end, label, event, faulty }
let drawing = false;
let slowPartsAt = -Infinity;

const isLive = () => frame.signal === "live" && !down;
const newest = () => (run ? tape.end / run.rate : 0);
const pageEnd = () => review?.end ?? Math.max(newest(), display().span);
const page = {
  table: null,
  plot: null,
  alarms: () => (run ? seizures(newest()) : []),
  shown: () => [pageEnd() - display().span, pageEnd()],
  limit: newest,
  now: () => (review ? null : newest()),
  reveal: (onset) => showMoment({ word: "verdict", onset }),
  open: (onset, alarm) =>
    alarm ? showAlarm({ kind: "seizure", onset: alarm.onset }) : showMoment({ word: "EEG", onset }),
  hold: () => review || togglePause(),
  refresh,
};
const judge = new Judge(page);
const ruler = new Ruler(page, () => Boolean(judge.drag?.selection));
const overview = new Overview(page, 86400);

function onFrame(next) {
  setStart(next.start);
  useKey(next.key);
  if (next.run) begin(next.run, next.key);
  if (next.alarms && run.finds_seizures) takeAlarms(next.alarms);
  if (next.run || next.edits !== frame.edits) page.table?.load();
  const news = next.alarms || next.seizures.length || next.others.length;
  const changed = down || next.signal !== frame?.signal || Boolean(news);
  [frame, down] = [next, false];
  tape.append(frame.first, frame.samples);
  const { steps, events_kept: events } = run;
  const kept = { recent: run.trend_s / steps.recent, whole: run.whole_run_s / steps.whole, involved: INVOLVED_KEPT };
  for (const [name, entries] of Object.entries(history)) {
    entries.push(...(name in steps ? unpack(frame[name], steps[name]) : frame[name]));
    entries.splice(0, entries.length - (kept[name] ?? (name === "states" ? run.states_kept : events)));
  }
  refresh(changed);
}

function onDown() {
  down = true;
  refresh();
}

/** Each connection starts afresh: it may be to another run. */
function begin(description, key) {
  run = description;
  tape = new Tape(Math.ceil(run.tape_s * run.rate), run.leads);
  history = { recent: [], whole: [], states: [], involved: [], seizures: [], others: [] };
  [review, judge.selected] = [null, null];
  page.table = run.table ? new VerdictTable("verdicts", key, refresh) : null;
  setText($("source"), run.source);
  setText($("model"), run.model ? `Model: ${run.model}` : "");
  $("only").hidden = $("alarms").hidden = $("burden").hidden = !run.finds_seizures;
  $("judging").hidden = !run.table;
  $("judging").title = `Saved in ${run.table}`;
  offer(run);
}

/** Words change at once, also in a hidden tab. Pictures wait for the browser's next paint. */
function refresh(everything = true) {
  const verdict = verdictOf(frame, down);
  const alarms = run?.finds_seizures ? showAlarms(newest(), frame.signal === "ended", showAlarm, page.table) : "";
  showVerdict(verdict, alarms, run?.source);
  sound(verdict);
  if (!frame) return;
  showRecorder(frame.recorder, !down && frame.signal !== "ended");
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
  const settings = display();
  const slowParts = now - slowPartsAt >= SLOW_PARTS_MS;
  if (!review || slowPartsAt === -Infinity) {
    const onsets = history.seizures.map(({ onset, time, montage_rows: rows }) => [onset, time, rows]);
    page.plot = drawTraces($("traces"), run, settings, {
      tape: review?.tape ?? tape,
      end: pageEnd(),
      reached: (review?.tape ?? tape).end / run.rate,
      involved: [...onsets, ...history.involved],
      namedNow: review ? null : involvedNow(),
      faulty: review?.faulty ?? frame.health.faulty_leads,
      events: [...history.seizures, ...history.others],
      states: history.states,
      ...judge.overlay(),
    });
    ruler.draw();
  }
  if (!slowParts) return;
  slowPartsAt = now;
  setText($("filters"), `${caption(run, settings, page.plot)} · ${inFull(review ? page.shown()[0] : newest())}`);
  showTrend();
  showEvents();
  if (page.table) judge.showPanel();
  showMeasures(frame);
  showHealth(run, frame.health, isLive());
}

/** For each montage, the rows that the seizure involves at this moment. */
function involvedNow() {
  if (frame.state?.word !== "ictal") return [];
  const [, time, rows] = history.involved.at(-1) ?? [];
  return time >= frame.state.time ? rows : frame.state.montage_rows;
}

function showTrend() {
  const roomy = [60, 120, 300, 600].find((seconds) => seconds >= newest()) ?? 300 * Math.ceil(newest() / 300);
  const span = Math.min(roomy, overview.span);
  const finer = history.recent[0]?.time ?? Infinity;
  const ictal = history.states.flatMap(([onset, state], i) =>
    state === "ictal" ? [{ onset, end: history.states[i + 1]?.[0] ?? newest() }] : [],
  );
  const spans = run.finds_seizures ? seizureSpans(ictal, page.table) : null;
  if (spans) showBurden(minutesBefore(spans, newest()), "in the last hour");
  const latest = Math.max(newest() - span, 0);
  overview.draw({
    start: overview.isWide && overview.focus < latest ? Math.floor(overview.focus / span) * span : latest,
    seizures: spans,
    span,
    reached: newest(),
    columns: [...history.whole.filter(({ time }) => time < finer), ...history.recent],
    states: history.states,
    threshold: run.threshold,
    tracks: page.table ? [verdictTrack(page.table.rows)] : [],
    shown: review && page.shown(),
  });
}

/** Newest first. Seizures are kept apart, so that lesser events never push one out. */
function showEvents() {
  const alarms = page.alarms();
  const entries = [...history.seizures, ...history.others]
    .sort((a, b) => b.id - a.id)
    .map((event) => {
      const alarm = event.word === "ictal" ? alarms.find(({ onset }) => onset === event.onset) : undefined;
      const row = alarm && page.table?.on(alarm);
      const confidence = event.word === "ictal" || event.kind === "cursor" ? event.confidence?.toFixed(2) : "";
      return {
        key: alarm ? `alarm ${alarm.onset}` : `event ${event.id}`,
        onset: event.onset,
        tone: event.kind === "state" ? event.word : event.kind,
        word: event.word.replace("_", " "),
        detail: [alarm && lasting(alarm.end - alarm.onset), row?.[3], confidence, event.detail]
          .filter(Boolean)
          .join(" · "),
        kind: row?.[2],
        pick: () => showMoment(event, alarm),
      };
    });
  const pick = (row) => showMoment({ word: "verdict", onset: row[0] }).then(() => judge.selectRow(row));
  entries.push(...(page.table ? rowEntries(page.table, alarms, pick) : []));
  const current = selectedKey(judge) ?? `event ${review?.event?.id}`;
  showList(
    $("events"),
    entries.sort((a, b) => b.onset - a.onset),
    current,
  );
}

function showAlarm({ kind, onset }) {
  const events = kind === "seizure" ? history.seizures : history.others;
  const alarm = page.alarms().find((one) => kind === "seizure" && one.onset === onset);
  showMoment(events.find((event) => event.onset === onset) ?? { word: kind, onset }, alarm);
}

function togglePause() {
  if (!frame) return;
  const paused = { label: "Not live: paused", faulty: frame.health.faulty_leads, end: pageEnd() };
  review = review ? null : { ...paused, tape: tape.copy() };
  if (!review) judge.select(null);
  refresh();
}

function turnPage(direction) {
  if (!review && direction < 0) togglePause();
  if (!review) return;
  const { span } = display();
  const wanted = review.end + (direction * span) / 2;
  if (tape.start <= (wanted - span) * run.rate && direction > 0) review.tape = tape.copy(); // it has grown since
  const earliest = Math.min(review.tape.start / run.rate + span, review.end);
  const latest = Math.max(review.tape.end / run.rate, review.end);
  review.end = Math.min(Math.max(wanted, earliest), latest);
  refresh();
}

/** Show the EEG at an event, or at any `onset` with a `word`, and select the `alarm` if there is one. */
async function showMoment(event, alarm) {
  let source = tape.copy();
  const moments = [Math.max(event.onset - LEAD_IN_S, 0), event.onset];
  if (!moments.every((time) => tape.holds(Math.round(time * run.rate)))) {
    const near = [...history.seizures, ...history.others].find(
      ({ onset }) => Math.abs(onset - event.onset) < LEAD_IN_S,
    );
    const id = event.id ?? near?.id;
    const clip = id === undefined ? null : await fetchClip(id);
    if (clip?.samples.length) source = Tape.of(clip, run.leads);
  }
  const { span } = display();
  const name = `${event.word.replace("_", " ")} at ${clock(event.onset)}`;
  const label = source.start > (event.onset + 1) * run.rate ? `EEG no longer kept: ${name}` : `Not live: ${name}`;
  review = {
    tape: source,
    end: Math.max(event.onset + 0.7 * span, span),
    label,
    event,
    faulty: event.faulty_leads ?? [],
  };
  if (alarm) judge.selectAlarm(alarm);
  else judge.select(null);
}

const ANYWHERE = {
  a: () => acknowledge(down || frame?.signal === "ended").then(refresh),
  c: () => run && saveImage(`${run.source}-${clock(page.shown()[0])}`, $("filters").textContent),
  "?": () => $("help").showModal(),
};
const KEYS = {
  ...DISPLAY_KEYS,
  " ": togglePause,
  ArrowLeft: () => turnPage(-1),
  ArrowRight: () => turnPage(1),
};

function keys() {
  if (taskIsShown()) return {};
  const reading = overview.isWide ? {} : { ...KEYS, ...(page.table && judge.keys), ...ruler.keys() };
  return { ...ANYWHERE, ...reading, ...overview.keys() };
}

buildControls(refresh);
keep($("band"), refresh);
$("only-seizures").onchange = ({ target }) => $("events").classList.toggle("only-seizures", target.checked);
$("pause").onclick = togglePause;
$("back").onclick = KEYS.ArrowLeft;
$("forward").onclick = KEYS.ArrowRight;
$("acknowledge").onclick = ANYWHERE.a;
$("show-help").onclick = ANYWHERE["?"];
listenForKeys(keys);
new ResizeObserver(() => refresh()).observe($("traces"));
setInterval(() => (down || frame?.signal === "ended") && refresh(false), 1000); // so that the sound repeats
wireTask(refresh);
connect(onFrame, onDown);
