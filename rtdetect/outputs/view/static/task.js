// The cursor task: cue, target, cursor and score, over the whole window.

import { timeCue, wireCueTiming } from "./cue_timing.js";
import { $, setText } from "./dom.js";

const SIDES = ["left", "right", "up", "down"];
let wanted = true;

export const taskIsShown = () => !$("task").hidden;

export function showTask(task, verdict, faults) {
  $("task").hidden = !(task && wanted);
  $("show-task").hidden = !task;
  if (!task) return;
  const { phase, cue, target, cursor, hits = 0, misses = 0, trial, trials, outcome, message, feedback } = task;
  const steering = phase === "task";
  const counting = trials && (steering || phase === "calibration");
  const block = task.blocks && task.block ? `block ${task.block} of ${task.blocks}: ` : "";
  setText($("progress"), block + (counting ? `${phase}, trial ${trial} of ${trials}` : phase));
  setText($("score"), steering || hits + misses ? `Hits ${hits} · Misses ${misses}` : "");
  setText($("task-faults"), faults.length ? `Bad electrodes: ${faults.join(", ")}` : "");
  setText($("message"), message ?? "");
  setText($("outcome"), outcome ?? "");
  $("arena").dataset.outcome = outcome ?? "";

  const cursorIsShown = (steering || Boolean(feedback)) && !task.hidden;
  const fixation = !cursorIsShown && ["calibration", "baseline", "task"].includes(phase) ? "+" : "";
  setText($("cue"), cue && cue !== "rest" && !SIDES.includes(cue) ? cue : fixation);
  $("cue").dataset.side = SIDES.includes(cue) ? cue : "";
  $("target").hidden = !SIDES.includes(target);
  $("target").style.setProperty("--edge", `${100 - 50 * (task.target_size ?? 0)}%`);
  $("target").dataset.side = target ?? "";
  const [x, y] = cursor.map((value) => Math.max(-1, Math.min(1, value)));
  $("cursor").hidden = !cursorIsShown;
  Object.assign($("cursor").style, { left: `${50 + 50 * x}%`, top: `${50 - 50 * y}%` });
  timeCue(task);

  const stopped = verdict.tone === "trouble" || (verdict.word === "ended" && phase !== "done");
  $("task-trouble").hidden = !stopped;
  setText($("task-trouble"), stopped ? verdict.word : "");
}

/** `refresh` is called when the user switches between the task and the EEG. */
export function wireTask(refresh) {
  const choose = (task) => () => {
    wanted = task;
    refresh();
  };
  wireCueTiming();
  $("show-eeg").onclick = choose(false);
  $("show-task").onclick = choose(true);
  $("full-screen").hidden = !document.fullscreenEnabled;
  $("full-screen").onclick = () =>
    document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen();
}
