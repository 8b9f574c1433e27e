// The state in words, and the sound. A verdict is shown only while the signal behind it is known to be fresh.

import { $, clock, setText } from "./dom.js";

const TUNES = { ictal: [880, 880, 880], trouble: [440, 330], ended: [440, 330], ready: [660] };
const REPEAT_MS = 5000;
let audio = null;
let sounded = { tone: null, at: 0, seizures: null };

/** The `word`, its `detail` and its `tone`, for the latest frame and whether the server is `down`. */
export function verdictOf(frame, down) {
  const trouble = (word, detail) => ({ word, detail, tone: "trouble" });
  const plain = (word, detail) => ({ word, detail, tone: "unknown" });
  if (frame?.signal === "ended") return plain("ended", "The run is over. Nothing is being monitored.");
  if (down) return trouble("disconnected", "No answer from rtdetect. The state is not known.");
  if (!frame) return plain("connecting", "");
  const { signal, state, task, health } = frame;
  if (signal === "waiting") return plain("waiting", "No samples yet.");
  const silence = `No samples for ${Math.round(health.silent_s)} s. The state is not known.`;
  if (signal === "lost") return trouble("stream lost", silence);
  if (task?.phase === "training" || task?.phase === "done") return plain(task.phase, task.message ?? "");
  if (signal === "silent") return trouble("no signal", silence);
  if (!state) return plain(task?.phase ?? "unknown", "No verdict yet.");
  if (state.word === "unknown") return plain("unknown", `Not judged since ${clock(state.onset)}.`);
  if (state.kind === "cursor") {
    const detail = `at ${clock(state.onset)} · confidence ${state.confidence.toFixed(2)}`;
    return { word: state.word, detail, tone: "cursor" };
  }
  const detail = [`since ${clock(state.onset)}`, state.detail].filter(Boolean).join(" · ");
  return { word: state.word, detail, tone: state.word };
}

export function showVerdict({ word, detail, tone }, seizures) {
  setText($("state"), word);
  setText($("state-detail"), detail);
  if (document.body.dataset.tone !== tone) document.body.dataset.tone = tone;
  const title = `${word.toUpperCase()} · rtdetect`;
  if (document.title !== title) document.title = title;
  // A seizure that began and ended between two frames sounds too.
  const ended = word === "ended";
  const tune = seizures > (sounded.seizures ?? seizures) ? "ictal" : ended ? word : tone;
  if (tune !== sounded.tone || (!ended && performance.now() - sounded.at > REPEAT_MS)) {
    play(TUNES[tune] ?? []);
    sounded = { tone: tune, at: performance.now() };
  }
  sounded.seizures = seizures;
}

function play(pitches) {
  if (!audio || !$("sound").checked) return;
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

$("sound").onchange = () => {
  audio ??= new AudioContext(); // browsers allow sound only after a click
  play(TUNES.ready);
};
