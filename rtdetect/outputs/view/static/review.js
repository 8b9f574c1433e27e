// The review page: one recording at a time, its EEG page by page, and what the detector finds in it.

import { adaptedAlarms, wireAdapting } from "./adapting.js";
import { seizureSpans, worstHour } from "./burden.js";
import { $, fillSelect, setText } from "./dom.js";
import { settlingSeconds } from "./filters.js";
import { entriesOf, summaryOf } from "./findings.js";
import { Judge } from "./judging.js";
import { listenForKeys } from "./keys.js";
import { ask, fetchFile, fetchFrame, useKey } from "./link.js";
import { selectedKey, showList } from "./list.js";
import { Overview, showBurden } from "./overview.js";
import { Ruler } from "./ruler.js";
import { download, saveImage } from "./saving.js";
import { DISPLAY_KEYS, buildControls, display, keep, offer } from "./settings.js";
import { Tape } from "./tape.js";
import { clock, inFull, setStart, showsTimeOfDay } from "./times.js";
import { LABEL_COLOUR, caption, drawTraces } from "./traces.js";
import { unpack, verdictTrack } from "./trend.js";
import { VerdictTable, overlap } from "./verdicts.js";

const POLL_MS = 400;
const LIST_POLL_MS = 2000;
const LEAD_SHARE = 0.3; // of the page, before what is jumped to
const FIRST_FILE_MS = 100;
const CLIP_MARGIN_S = 30;

let listing = [];
let index = 0;
let recording = null; // its description, with `found`, `columns` and the `eeg` last fetched
let start = 0;
let trouble = "";
let [drawing, fetching] = [false, false];
let latestOpening = null;
let dismissed = "";
let isReporting = false;

const page = {
  table: null,
  plot: null,
  alarms: () => recording?.found.alarms ?? [],
  shown: () => [start, start + display().span],
  limit: () => recording?.duration ?? 0,
  open: (time, alarm) => (alarm ? show({ alarm }) : goTo(Math.round(time - display().span / 2))),
  reveal: (time) => goTo(Math.floor(time - LEAD_SHARE * display().span)),
  refresh,
};
const judge = new Judge(page);
const ruler = new Ruler(page, () => Boolean(judge.drag?.selection));
const overview = new Overview(page, Infinity);
const stride = () => Math.max(Math.floor(display().span), 1);
const pause = (ms) => new Promise((done) => setTimeout(done, ms));

async function open(next, time = 0) {
  if (!listing[next]) return;
  [index, recording, page.table, page.plot, judge.selected, trouble] = [next, null, null, null, null, ""];
  $("recordings").selectedIndex = next;
  document.title = `${listing[next].name} · review · rtdetect`;
  refresh();
  const route = `recordings/${next}`;
  const opening = {};
  latestOpening = opening;
  const whole = ask(route);
  if (listing[next].files > 1) showFirstFile(route, opening, time);
  try {
    const description = await whole;
    if (latestOpening !== opening) return;
    const [onset] = (recording && description.files.find(([, name]) => name === recording.name)) || [];
    const place = start && onset !== undefined ? onset + start : time;
    take(description, route);
    page.table.load();
    goTo(place);
    follow(recording);
  } catch (error) {
    if (latestOpening === opening) [recording, trouble] = [null, error.message];
    refresh();
  } finally {
    opening.isOver = true;
  }
}

/** A week's files take their time to open. Meanwhile one of them can be read, but not judged. */
async function showFirstFile(route, opening, time) {
  await pause(FIRST_FILE_MS);
  if (opening.isOver || time) return;
  const description = await ask(`${route}/first`).catch(() => null);
  if (!description || opening.isOver || latestOpening !== opening) return;
  take({ ...description, isPreview: true }, `${route}/first`);
  goTo(0);
}

function take(description, route) {
  const found = { alarms: [], states: [], missed: [], warnings: [], reached: 0, threshold: null };
  recording = { ...description, route, found, columns: [], eeg: null };
  judge.selected = null;
  setStart(recording.start);
  offer(recording);
  $("judging").title = `Saved in ${recording.table}`;
  $("judging").inert = Boolean(recording.isPreview);
  page.table = new VerdictTable(`${route}/verdicts`, `${location.pathname} ${index}`, refresh);
}

/** Take what the detector finds, until it is through. */
async function follow(own) {
  const isWhole = () => own.found.done && own.columns.length >= own.found.column_count;
  while (recording === own && !isWhole()) {
    let isBehind = false;
    try {
      own.found = await ask(`${own.route}/findings?columns=${own.columns.length}`);
      own.columns.push(...unpack(own.found.columns, own.step));
      isBehind = own.columns.length < own.found.column_count;
      if (own.eeg && !own.eeg.scanned && own.found.reached > start) own.eeg.stale = true;
      refresh();
    } catch {
      // `followList` says when the server is gone.
    }
    if (!isWhole() && !isBehind) await pause(POLL_MS);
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
      const count = alarms && unjudged !== null ? `${unjudged} of ${alarms} to judge` : `${alarms || "no"} alarms`;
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
  $("warnings").hidden = !warnings.length || warnings.join(" · ") === dismissed;
  setText($("warnings"), warnings.join(" · "));
  document.body.classList.toggle("empty", !recording);
  const waiting = recording ? `Showing ${recording.name} while the other files are opened…` : trouble ? "" : "Opening…";
  setText($("summary"), recording && !recording.isPreview ? summaryOf(recording, page.table) : waiting);
  if (!recording) return;
  const [settings, { eeg, found }] = [display(), recording];
  if (eeg && eeg.start + settings.span <= eeg.wanted[1] + 1e-6) drawPage(settings, eeg, found);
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
      ...recording.files.slice(1).map(([onset, detail]) => ({ kind: "file", onset, detail })),
    ],
    states: found.states,
    labelled: recording.labelled,
    ...judge.overlay(),
  });
  ruler.draw();
  const isAsRecorded = recording.montages[settings.montage].kind.startsWith("recorded");
  const unshown = isAsRecorded && recording.unshown && `not shown: ${recording.unshown}`;
  setText($("filters"), [unshown, caption(recording, settings, page.plot)].filter(Boolean).join(" · "));
  const file = recording.files.findLast(([onset]) => onset <= eeg.start)?.[1];
  setText($("position"), [inFull(eeg.start), file].filter(Boolean).join(" · "));
}

function drawStrip(found) {
  const span = Math.min(overview.span, recording.duration);
  const adapted = adaptedAlarms(index);
  const track = (name, spans, colour) => ({ name, spans: spans.map(([from, to]) => [from, to, colour]) });
  const source = [found, page.table.rows];
  if (!recording.burden?.source.every((part, i) => part === source[i])) {
    const seizures = seizureSpans(found.alarms, page.table);
    recording.burden = { source, seizures, worst: worstHour(seizures) };
  }
  showBurden(recording.burden.worst, `in the worst hour${found.done && !found.error ? "" : " so far"}`);
  overview.draw({
    start: Math.min(Math.floor(overview.focus / span) * span, recording.duration - span),
    seizures: recording.burden.seizures,
    span,
    reached: found.reached,
    columns: recording.columns,
    states: found.states,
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

/**
 * Mark the page as read and free of seizures, joined to what was so marked beside it, and turn it. Known seizures are
 * left out, and a page that lies wholly in one is refused.
 */
function clearPage() {
  const { table } = page;
  const [own, shown] = [recording, { onset: start, end: Math.min(start + display().span, recording.duration) }];
  if (recording.eeg?.start !== start || trouble) return; // it has not been seen yet
  const outside = () => {
    const denied = (span) => table.rows.some((row) => row[2] === "false_alarm" && overlap(row, span) > 0);
    const labelled = own.labelled.filter(([onset, end]) => !denied({ onset, end }));
    const seizures = [...table.rows.filter((row) => row[2] === "seizure"), ...labelled].filter(
      (one) => overlap(one, shown) > 0,
    );
    const cut = (spans, [from, to]) =>
      spans.flatMap(([a, b]) => [
        [a, Math.min(b, from)],
        [Math.max(a, to), b],
      ]);
    return [seizures.reduce(cut, [[shown.onset, shown.end]]).filter(([a, b]) => b - a > 0.01), seizures.length];
  };
  const [free, seizures] = outside();
  if (!free.length) return judge.hint("Not marked: this page is in a seizure. If it is none, select it and press F.");
  judge.hint(seizures ? "The seizure on that page was left out of the mark." : "");
  table.change(() => {
    const [spans] = outside();
    const touches = (row, [onset, end]) => row[2] === "background" && !row[3] && row[0] <= end && row[1] >= onset;
    const mine = table.rows.filter((row) => row[4] === $("initials").value.trim());
    const add = spans.map((span) => {
      const joined = [span, ...mine.filter((row) => touches(row, span))];
      return [Math.min(...joined.map((one) => one[0])), Math.max(...joined.map((one) => one[1])), "background", ""];
    });
    return { remove: mine.filter((row) => spans.some((span) => touches(row, span))), add };
  });
  goTo(start + stride());
}

/** Have the server make a file, once all verdicts are saved. */
async function saveFile(what, body) {
  const { route } = recording;
  judge.hint(`Making the ${what}…`);
  try {
    await page.table.queue;
    const [content, name, warning] = await fetchFile(`${route}/${what}`, body);
    download(content, name);
    judge.hint(`Downloaded ${name}${warning && `; ${warning}`}`);
  } catch (error) {
    judge.hint(`No ${what}: ${error.message}`);
  }
}

/** What is selected on the page, or else the page. An alarm or a verdict gets a margin. */
function saveClip({ shiftKey }) {
  const selection = judge.selected && judge.isShown(judge.spanOf(judge.selected)) ? judge.selected : null;
  const { onset, end } = selection ? judge.spanOf(selection) : { onset: start, end: start + display().span };
  const isDragged = selection?.moved && selection.alarm === undefined && !judge.rowOf(selection);
  const margin = selection && !isDragged ? CLIP_MARGIN_S : 0;
  saveFile("clip", { from: Math.max(onset - margin, 0), to: end + margin, anonymise: shiftKey });
}

async function saveReport() {
  if (isReporting) return;
  isReporting = true;
  await saveFile("report", { clock: showsTimeOfDay() });
  isReporting = false;
}

async function savePage() {
  const said = overview.isWide ? [$("trend-reading"), $("burden")] : [$("position"), $("filters")];
  const stem = `${listing[index].name.replace(/\.\w+$/, "")}-${overview.isWide ? "trends" : clock(start)}`;
  judge.hint(`Downloaded ${await saveImage(stem, said.map((node) => node.textContent).join(" · "))}`);
}

const turn = (direction) => (press) => goTo(start + direction * (press?.shiftKey ? 1 : stride()));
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
  x: saveClip,
  a: () => $("adapt").click(),
};

buildControls(() => (recording ? goTo(start) : refresh()));
const keys = () => {
  if (!recording) return ANYWHERE;
  if (recording.isPreview) return { ...ANYWHERE, ...DISPLAY_KEYS, ArrowLeft: turn(-1), ArrowRight: turn(1) };
  const reading = overview.isWide ? ANYWHERE : { ...KEYS, ...ruler.keys() };
  return { c: savePage, r: saveReport, ...reading, ...overview.keys() };
};
keep($("marks"), refresh);
$("warnings").onclick = () => {
  dismissed = $("warnings").textContent;
  refresh();
};
for (const button of document.querySelectorAll("button[data-key]")) {
  button.onclick = (click) => keys()[button.dataset.key]?.(click);
}
$("recordings").onchange = ({ target }) => {
  target.blur();
  open(target.selectedIndex);
};
$("trend").addEventListener("pointermove", ({ buttons, offsetX }) => {
  if (buttons === 1 && recording && overview.plot && overview.isDragging) page.open(overview.plot.time(offsetX));
});
listenForKeys(keys);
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
