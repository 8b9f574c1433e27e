// The side panels: QPC by band, ICPC on the head, and the stream's health.

import { $, element, fillSelect, setText } from "./dom.js";
import { lasting } from "./times.js";

const BANDS = ["delta", "theta", "alpha", "beta", "gamma"];
const GROUPS = ["global", "frontal", "central", "temporal", "parietal", "occipital"];
const LOW_DISK_S = 12 * 3600; // less than a night
const figure = (value) => (value == null ? "–" : Math.max(value, 0).toFixed(2));

const bars = BANDS.map((band) => [element("span", band), element("i"), element("span", "–")]);
$("qpc").append(...bars.flat());
fillSelect($("band"), BANDS, String, "theta");

export function showMeasures({ qpc, icpc, icpc_basis: basis }) {
  bars.forEach(([, bar, number], band) => {
    bar.style.setProperty("--value", `${100 * (qpc?.[band] ?? 0)}%`);
    setText(number, figure(qpc?.[band]));
  });
  const values = icpc?.[BANDS.indexOf($("band").value)] ?? [];
  for (const region of $("head").querySelectorAll("[data-region]")) {
    const value = values[GROUPS.indexOf(region.dataset.region)];
    region.style.fill = value == null ? "" : `hsl(212 70% ${95 - 68 * Math.max(value, 0)}%)`;
    region.style.setProperty("--text", value == null ? "" : value > 0.55 ? "#fff" : "#1b2330");
    for (const text of region.querySelectorAll("text")) setText(text, figure(value));
  }
  const meaning = `Global ICPC ${figure(values[0])}. 0 is chance, 1 in phase. Across ${basis}, both sides together.`;
  setText($("icpc-note"), icpc ? meaning : "No measures yet.");
}

function show(id, text, alert) {
  setText($(id), text);
  $(id).classList.toggle("alert", Boolean(alert));
}

/** `recorder` is null in a run that is not recorded. Nothing is claimed once the server is gone. */
export function showRecorder(recorder, isKnown) {
  $("recorder").hidden = !isKnown;
  const left = recorder?.seconds_left ?? null;
  const time = left >= 172800 ? `${Math.floor(left / 86400)} days` : lasting(left < 600 ? left : left - (left % 60));
  const working = `Recording${left === null ? "" : ` · disk lasts ${time}`}`;
  const text = recorder ? (recorder.problem ? "RECORDING STOPPED" : working) : "Not recording";
  show("recorder", text, recorder && (recorder.problem || (left !== null && left < LOW_DISK_S)));
  show("file", recorder ? [recorder.name, recorder.problem].filter(Boolean).join(": ") : "none", recorder?.problem);
}

/** Without a fresh signal, the rate and the latency are not known. */
export function showHealth(run, health, live) {
  const rate = live ? health.rate : null;
  const stated = `${+run.source_rate.toFixed(2)} Hz stated`;
  const wrong = rate !== null && Math.abs(rate / run.source_rate - 1) > 0.05;
  show("rate", rate === null ? `– (${stated})` : `${rate.toFixed(1)} Hz (${stated})`, wrong);
  show("latency", live && health.latency_ms !== null ? `${health.latency_ms.toFixed(1)} ms` : "–");
  const gaps = health.gaps ? `${health.gaps}, ${health.missing_s.toFixed(1)} s in all` : "none";
  const skipped = health.skipped_s ? `; ${health.skipped_s.toFixed(0)} s judged but not shown` : "";
  show("gaps", gaps + skipped, health.gaps || skipped);
  show("faults", health.faults.join(", ") || (live ? "none" : "–"), health.faults.length);
}
