// The review page: one recording at a time, its EEG page by page, and what the detector finds in it.

import { adaptedAlarms, wireAdapting } from "./adapting.js";
import { $, fillSelect, setText } from "./dom.js";
import { settlingSeconds } from "./filters.js";
import { entriesOf, summaryOf } from "./findings.js";
import { Judge } from "./judging.js";
import { listenForKeys } from "./keys.js";
import { ask, fetchFrame, useKey } from "./link.js";
import { selectedKey, showList } from "./list.js";
import { DISPLAY_KEYS, buildControls, display, keep, offer } from "./settings.js";
import { Tape } from "./tape.js";
import { inFull, setStart } from "./times.js";
import { LABEL_COLOUR, caption, drawTraces } from "./traces.js";
import { drawTrend, unpack, verdictTrack } from "./trend.js";
import { VerdictTable } from "./verdicts.js";

const POLL_MS = 400;
const LIST_POLL_MS = 2000;
const LEAD_SHARE = 0.3; // of the page, before what is jumped to

let listing = [];
let index = 0;
let recording = null; // its description, with `found`, `columns` and the `eeg` last fetched
let start = 0;
let trouble = "";
let [drawing, fetching] = [false, false];
let timeOnStrip = null;

const page = {
  table: null,
  plot: null,
  alarms: () => recording?.found.alarms ?? [],
  shown: () => [start, start + display().span],
  limit: () => recording.duration,
  reveal: (time) => goTo(Math.floor(time - LEAD_SHARE * display().span)),
  refresh,
};
const judge = new Judge(page);
const pause = (ms) => new Promise((done) => setTimeout(done, ms));

async function open(next, time = 0) {
  if (!listing[next]) return;
  [index, recording, page.table, page.plot, judge.selected, trouble] = [next, null, null, null, null, ""];
  $("recordings").selectedIndex = next;
  document.title = `${listing[next].name} · review · rtdetect`;
  refresh();
  try {
    const description = await ask(`recordings/${next}`);
    if (next !== index || recording) return;
    const found = { alarms: [], states: [], missed: [], warnings: [], reached: 0, threshold: null };
    recording = { ...description, route: `recordings/${next}`, found, columns: [], eeg: null };
  } catch (error) {
    if (next === index) trouble = error.message;
    return refresh();
  }
  setStart(recording.start);
  offer(recording);
  $("judging").title = `Saved in ${recording.table}`;
  page.table = new VerdictTable(`${recording.route}/verdicts`, `${location.pathname} ${next}`, refresh);
  page.table.load();
  goTo(time);
  follow(recording);
}

/** Take what the detector finds, until it is through. */
async function follow(own) {
  while (recording === own && !own.found.done) {
    try {
      own.found = await ask(`${own.route}/findings?columns=${own.columns.length}`);
      own.columns.push(...unpack(own.found.columns, own.step));
      if (own.eeg && !own.eeg.scanned && own.found.reached > start) own.eeg.stale = true;
      refresh();
    } catch {
      // `followList` says when the server is gone.
    }
    if (!own.found.done) await pause(POLL_MS);
  }
}

async function followList() {
  try {
    const { key, model, sensitivity, recordings } = await ask("recordings");
    useKey(key);
    listing = recordings;
    setText($("model"), `Model: ${model}, ${sensitivity} sensitivity`);
    if ($("recordings").length !== listing.length) fillSelect($("recordings"), [...listing.keys()], String, index);
    listing.forEach(({ name, alarms, unjudged, failed }, i) => {
      const count = alarms ? `${unjudged} of ${alarms} to judge` : "no alarms";
      const state = failed ? " (no detection)" : alarms === null || listing.length === 1 ? "" : ` (${count})`;
      setText($("recordings").options[i], name + state);
    });
    $("recordings").disabled = listing.length === 1;
    $("gone").hidden = true;
  } catch {
    $("gone").hidden = false;
  }
  setTimeout(followList, LIST_POLL_MS);
}

function goTo(time) {
  start = Math.max(Math.min(time, Math.ceil(recording.duration - display().span)), 0);
  refresh();
}

/** One request at a time, and always for the latest page, so that a held key piles up nothing. */
async function fetchPage(own, settings) {
  const wanted = [start - settlingSeconds(settings), start + settings.span];
  if (fetching || (String(own.eeg?.wanted) === String(wanted) && !own.eeg.stale)) return;
  fetching = true;
  const scanned = own.found.done || own.found.reached > wanted[1] + 5;
  const request = { wanted, start, scanned };
  try {
    const frame = await fetchFrame(`${own.route}/eeg?from=${wanted[0]}&to=${wanted[1]}`);
    [own.eeg, trouble] = [{ ...request, ...frame, tape: Tape.of(frame, own.leads) }, ""];
  } catch (error) {
    own.eeg = { ...request, involved: [], faults: [], tape: new Tape(0, own.leads) };
    if (own === recording) trouble = `This page cannot be read: ${error.message}`;
  }
  fetching = false;
  refresh();
}

function refresh() {
  if (recording) fetchPage(recording, display());
  if (!drawing) requestAnimationFrame(draw);
  drawing = true;
}

function draw() {
  drawing = false;
  const warnings = [trouble, recording?.found.error, ...(recording?.found.warnings ?? [])].filter(Boolean);
  $("warnings").hidden = !warnings.length;
  setText($("warnings"), warnings.join(" · "));
  document.body.classList.toggle("empty", !recording);
  setText($("summary"), recording ? summaryOf(recording, page.table) : trouble ? "" : "Opening…");
  if (!recording) return;
  const [settings, { eeg, found }] = [display(), recording];
  if (eeg) drawPage(settings, eeg, found);
  drawStrip(found);
  showList($("events"), entriesOf(recording, page.table, $("marks").checked, show), selectedKey(judge));
  judge.showPanel();
}

function drawPage(settings, eeg, found) {
  const end = eeg.start + settings.span;
  const middle = (eeg.start + Math.min(end, recording.duration)) / 2;
  page.plot = drawTraces($("traces"), recording, settings, {
    tape: eeg.tape,
    end,
    reached: found.reached,
    involved: [...found.alarms.map(({ onset, time, montage_rows: rows }) => [onset, time, rows]), ...eeg.involved],
    faulty: eeg.faults.filter(([from, to]) => from <= middle && to >= middle).flatMap(([, , leads]) => leads),
    events: [
      ...found.alarms.map((alarm) => ({ ...alarm, kind: "state", word: "ictal" })),
      ...recording.annotations.map(([onset, detail]) => ({ kind: "marker", onset, detail })),
    ],
    states: found.states,
    labelled: recording.labelled,
    ...judge.overlay(),
  });
  setText($("filters"), caption(recording, settings));
  setText($("position"), inFull(eeg.start));
}

function drawStrip(found) {
  const span = Math.min(Number($("trend-span").value), recording.duration);
  const adapted = adaptedAlarms(index);
  const track = (name, spans, colour) => ({ name, spans: spans.map(([from, to]) => [from, to, colour]) });
  timeOnStrip = drawTrend($("trend"), {
    start: Math.min(Math.floor(start / span) * span, recording.duration - span),
    span,
    reached: found.reached,
    columns: recording.columns,
    states: found.states,
    sides: recording.sides,
    threshold: found.threshold,
    tracks: [
      ...(adapted ? [track("Adapted", adapted, "#c01525")] : []),
      ...(recording.labelled.length ? [track("Labelled", recording.labelled, LABEL_COLOUR)] : []),
      verdictTrack(page.table.rows),
    ],
    shown: page.shown(),
  });
}

/** Go to an `alarm`, a `row` of the table, a labelled `span`, or just an `onset`. */
function show({ alarm, row, span, onset }) {
  if (alarm) judge.selectAlarm(alarm);
  else if (row) judge.selectRow(row);
  else judge.select(span ? { onset: span[0], end: span[1] } : null);
  page.reveal(onset ?? judge.spanOf(judge.selected).onset);
}

/** From the selected alarm if that is on the page, else from the page. After the last comes another recording. */
async function jump(direction, unjudgedOnly) {
  const own = judge.alarmOf(judge.selected);
  const isOnPage = own && judge.isShown(judge.spanOf(judge.selected));
  const from = isOnPage ? own.onset : direction > 0 ? start - 1e-3 : start + display().span;
  const isWanted = (alarm) => !(unjudgedOnly && page.table.on(alarm));
  const ahead = page.alarms().filter((one) => direction * (one.onset - from) > 0 && isWanted(one));
  if (ahead.length) return show({ alarm: ahead.at(direction > 0 ? 0 : -1) });
  if (!recording.found.done) return judge.hint("No more alarms so far; detection is still running.");
  const mayHave = ({ alarms, unjudged, failed }) => !failed && (unjudgedOnly ? unjudged : alarms) !== 0;
  const others = [...listing.keys()].filter((i) => direction * (i - index) > 0 && mayHave(listing[i]));
  if (!others.length) return judge.hint(`No ${direction > 0 ? "later" : "earlier"} alarm.`);
  await open(others.at(direction > 0 ? 0 : -1), direction > 0 ? 0 : Infinity);
  const [opened, landed] = [recording, start];
  const isLeftAlone = () => opened && recording === opened && start === landed;
  while (isLeftAlone() && !opened.found.done && !(direction > 0 && page.alarms().some(isWanted))) await pause(50);
  await page.table?.queue;
  if (isLeftAlone()) jump(direction, unjudgedOnly);
}

/** Mark the page as read and free of seizures, joined to what was so marked beside it, and turn it. */
function clearPage() {
  const [onset, end] = [start, Math.min(start + display().span, recording.duration)];
  if (recording.eeg?.start !== start || trouble) return; // it has not been seen yet
  const { table } = page;
  table.change(() => {
    const remove = table.rows.filter((row) => row[2] === "background" && !row[3] && row[0] <= end && row[1] >= onset);
    const joined = [Math.min(onset, ...remove.map((row) => row[0])), Math.max(end, ...remove.map((row) => row[1]))];
    return { remove, add: [[...joined, "background", ""]] };
  });
  goTo(end);
}

/** On a day's strip a pixel is a minute, so a click beside an alarm means that alarm. */
function pointOnStrip({ offsetX, buttons, type }) {
  if (buttons !== 1 || !recording || !timeOnStrip) return;
  const [from, time, to] = [-3, 0, 3].map((pixels) => timeOnStrip(offsetX + pixels));
  const alarm = type === "pointerdown" && page.alarms().find(({ onset }) => onset >= from && onset <= to);
  if (alarm) show({ alarm });
  else goTo(Math.round(time - display().span / 2));
}

const turn = (direction) => (press) => goTo(start + direction * (press?.shiftKey ? 1 : display().span));
const ANYWHERE = { "[": () => open(index - 1), "]": () => open(index + 1), "?": () => $("help").showModal() };
const KEYS = {
  ...ANYWHERE,
  ...DISPLAY_KEYS,
  ...judge.keys,
  ArrowLeft: turn(-1),
  ArrowRight: turn(1),
  PageUp: turn(-1),
  PageDown: turn(1),
  " ": turn(1),
  Home: () => goTo(0),
  End: () => goTo(recording.duration),
  n: (press) => jump(1, press.shiftKey),
  p: (press) => jump(-1, press.shiftKey),
  e: () => judge.selected && goTo(Math.floor(judge.spanOf(judge.selected).end - display().span / 2)),
  b: clearPage,
  a: () => $("adapt").click(),
};

buildControls(() => (recording ? goTo(start) : refresh()));
const spans = { Infinity: "whole", 3600: "1 h", 600: "10 min" };
fillSelect($("trend-span"), [Infinity, 3600, 600], (seconds) => spans[seconds], Infinity);
for (const id of ["trend-span", "marks"]) keep($(id), refresh);
for (const button of document.querySelectorAll("button[data-key]")) {
  button.onclick = (click) => (recording ? KEYS : ANYWHERE)[button.dataset.key]?.(click);
}
$("recordings").onchange = ({ target }) => {
  target.blur();
  open(target.selectedIndex);
};
$("trend").onpointerdown = $("trend").onpointermove = pointOnStrip;
listenForKeys(() => (recording ? KEYS : ANYWHERE));
new ResizeObserver(refresh).observe($("traces"));
addEventListener("pagehide", () => sessionStorage.setItem(location.pathname, JSON.stringify([index, start])));
await followList();
wireAdapting({
  index: () => index,
  name: (i) => listing[i].name,
  saved: () => page.table?.queue,
  visit: async (i, onset) => {
    if (i !== index) await open(i);
    if (recording) show({ onset });
  },
  refresh,
});
open(...JSON.parse(sessionStorage.getItem(location.pathname) ?? "[0]"));
