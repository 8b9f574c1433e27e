// The run's alarms, which stand out until acknowledged, and the sound. The server keeps them through a reload.

import { isFalse } from "./burden.js";
import { $, element, setText } from "./dom.js";
import { ask } from "./link.js";
import { keep } from "./settings.js";
import { clock, lasting } from "./times.js";

const TUNES = { ictal: [880, 880, 880], trouble: [440, 330], ended: [440, 330], ready: [660] };
const REPEAT_MS = 5000;
const WORDS = {
  seizure: "Seizure",
  lost: "Stream lost",
  unknown: "Not judged",
  burden: "Seizure burden",
  recording: "Recording stopped",
};
const LISTED = 30;
let audio = null;
let sounded = { tune: null, at: 0 };
let log = { kept: [], totals: {}, acknowledged: 0 };
let listed = "";

export const takeAlarms = (summary) => (log = summary);
const waiting = () => log.kept.filter(({ id }) => id > log.acknowledged);
const counted = (number) => `${number} seizure${number === 1 ? "" : "s"}`;

/** The seizures, each with its end so far. */
export function seizures(now) {
  return log.kept.filter(({ kind }) => kind === "seizure").map(({ onset, end }) => ({ onset, end: end ?? now }));
}

/** Returns what the tab's title is to say of them. `onPick` gets one that is clicked. Those that the `table` calls false do not count. */
export function showAlarms(now, over, onPick, table) {
  const alarms = waiting();
  const isRejected = ({ kind, onset, end }) => kind === "seizure" && isFalse(table?.on({ onset, end: end ?? now }));
  const count = alarms.filter((alarm) => alarm.kind === "seizure" && !isRejected(alarm)).length;
  const rejected = log.kept.filter(isRejected).length;
  const total = (log.totals.seizure ?? 0) - rejected;
  const isGrave = count || alarms.some(({ kind }) => kind === "burden");
  $("alarms").dataset.kind = isGrave ? "seizure" : alarms.length ? "trouble" : "calm";
  $("acknowledge").hidden = !alarms.length;
  const counts = [
    total ? counted(total) : rejected ? "No seizure" : "No seizure alarm",
    count && count < total && `${count} new`,
    rejected && `${rejected} false alarm${rejected === 1 ? "" : "s"}`,
  ];
  setText($("alarm-count"), counts.filter(Boolean).join(", "));
  const shown = log.kept.filter(({ id, kind }) => id > log.acknowledged || kind === "seizure");
  const latest = shown.slice(-LISTED).reverse();
  const texts = latest.map(({ kind, onset, end, detail }) => {
    if (kind === "burden") return `${WORDS[kind]} ${clock(onset)} · ${detail}`;
    const word = isRejected({ kind, onset, end }) ? "False alarm" : WORDS[kind];
    const open =
      kind === "lost" || kind === "recording"
        ? "still"
        : `${lasting(Math.max(now - onset, 0))}${over ? "" : " so far"}`;
    return `${word} ${clock(onset)} · ${end === null ? open : lasting(end - onset)}`;
  });
  const ids = `${shown.length} ${log.acknowledged} ${latest.map(({ id }) => id)}`;
  if (ids !== listed) {
    listed = ids;
    const buttons = latest.map((alarm) => Object.assign(element("button"), { onclick: () => onPick(alarm) }));
    buttons.forEach((button, i) => button.classList.toggle("new", latest[i].id > log.acknowledged));
    $("alarm-list").replaceChildren(...buttons, shown.length > LISTED ? `and ${shown.length - LISTED} more` : "");
  }
  texts.forEach((text, i) => setText($("alarm-list").children[i], text));
  return alarms.length ? `⚠ ${count ? counted(count) : "alarm"} · ` : "";
}

/** Without a server there is nobody else to tell, and the page may as well fall silent. */
export async function acknowledge(serverIsGone) {
  const id = waiting().at(-1)?.id;
  if (id === undefined) return;
  try {
    if (!serverIsGone) await ask("acknowledge", { id });
    log.acknowledged = Math.max(log.acknowledged, id);
  } catch {
    // The alarm stays, to be acknowledged again.
  }
}

/** An alarm sounds until it is acknowledged; silence from the stream or the server, for as long as it lasts. */
export function sound({ word, tone }) {
  const kinds = waiting().map(({ kind }) => kind);
  const unheard = kinds.includes("seizure") || kinds.includes("burden") ? "ictal" : kinds.length ? "trouble" : null;
  const known = word === "stream lost" && log.totals.lost; // it has an alarm of its own
  const tune = unheard ?? (word === "ended" ? word : tone === "trouble" && !known ? tone : null);
  if (tune !== sounded.tune || (tune !== "ended" && performance.now() - sounded.at > REPEAT_MS)) {
    play(TUNES[tune] ?? []);
    sounded = { tune, at: performance.now() };
  }
  $("muted").hidden = !$("sound").checked || audio?.state === "running";
}

function play(pitches) {
  if (audio?.state !== "running" || !$("sound").checked) return;
  pitches.forEach((frequency, i) => {
    const start = audio.currentTime + 0.25 * i;
    const voice = new OscillatorNode(audio, { frequency });
    const loudness = new GainNode(audio, { gain: 0 });
    loudness.gain.setTargetAtTime(0.3, start, 0.01).setTargetAtTime(0, start + 0.15, 0.01);
    voice.connect(loudness).connect(audio.destination);
    voice.start(start);
    voice.stop(start + 0.22);
  });
}

/** Browsers allow sound only after a click or a key, also when a reload has kept the box ticked. */
async function wake() {
  if (!$("sound").checked) return;
  audio ??= new AudioContext();
  await audio.resume();
}

keep($("sound"), () => wake().then(() => play(TUNES.ready)));
for (const gesture of ["click", "keydown"]) addEventListener(gesture, wake);
wake();
