// The state in words. A verdict is shown only while the signal behind it is known to be fresh.

import { $, setText } from "./dom.js";
import { clock } from "./times.js";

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
  if (state.word === "still") return plain("still", `since ${clock(state.onset)}`);
  if (state.kind === "cursor") {
    const detail = `at ${clock(state.onset)} · confidence ${state.confidence.toFixed(2)}`;
    return { word: state.word, detail, tone: "cursor" };
  }
  const detail = [`since ${clock(state.onset)}`, state.detail].filter(Boolean).join(" · ");
  return { word: state.word, detail, tone: state.word };
}

/** The tab's title begins with what `alarms` says, and names the `source`. */
export function showVerdict({ word, detail, tone }, alarms, source) {
  setText($("state"), word);
  setText($("state-detail"), detail);
  if (document.body.dataset.tone !== tone) document.body.dataset.tone = tone;
  const title = [alarms + word.toUpperCase(), source, "rtdetect"].filter(Boolean).join(" · ");
  if (document.title !== title) document.title = title;
}
