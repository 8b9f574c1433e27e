// What the review page says of a recording: a line for the whole, and an entry for each thing in it.

import { rowEntries } from "./list.js";
import { lasting } from "./times.js";

export function summaryOf({ found, duration, labelled }, table) {
  const { alarms, done, error, reached, caught } = found;
  const judged = alarms.filter((alarm) => table.on(alarm)).length;
  const unknown = found.states.reduce(
    (sum, [onset, state], i) => sum + (state === "unknown" ? (found.states[i + 1]?.[0] ?? reached) - onset : 0),
    0,
  );
  const parts = [`${lasting(duration)} long`];
  if (alarms.length) parts.push(`${judged} of ${alarms.length} alarm${alarms.length > 1 ? "s" : ""} judged`);
  if (error) parts.push("detection failed");
  else if (!done && !reached) parts.push("detecting, once the model is ready");
  else if (!done) parts.push(`detecting, ${Math.floor((100 * reached) / duration)} %`);
  else {
    if (!alarms.length) parts.push("no alarms");
    if (labelled.length) parts.push(`${caught[0]} of ${caught[1]} labelled caught`);
    if (unknown >= 10 || unknown >= duration / 2) parts.push(`${lasting(unknown)} unknown`);
  }
  return parts.join(" · ");
}

/** In order of time. `show` goes to one. The file's annotations are listed only `withMarks`. */
export function entriesOf({ found, labelled, annotations }, table, withMarks, show) {
  const alarms = found.alarms.map((alarm) => {
    const row = table.on(alarm);
    const detail = [
      alarm.during && `during ${alarm.during}`,
      lasting(alarm.end - alarm.onset),
      row?.[3],
      alarm.labelled && "labelled",
      alarm.detail,
    ];
    const said = { tone: "ictal", word: "alarm", detail: detail.filter(Boolean).join(" · "), kind: row?.[2] };
    return { key: `alarm ${alarm.onset}`, onset: alarm.onset, pick: () => show({ alarm }), ...said };
  });
  const labels = labelled.map((span) => {
    const missed = found.done && !found.error && found.missed.some(([from, to]) => from <= span[0] && span[0] < to);
    const said = {
      tone: "labelled",
      word: "labelled",
      detail: lasting(span[1] - span[0]) + (missed ? " · missed" : ""),
    };
    return { key: `label ${span[0]}`, onset: span[0], pick: () => show({ span }), ...said };
  });
  const marks = (withMarks ? annotations : []).map(([onset, detail], i) => {
    return { key: `mark ${i}`, onset, tone: "marker", word: "", detail, pick: () => show({ onset }) };
  });
  const rows = rowEntries(table, found.alarms, (row) => show({ row }));
  return [...alarms, ...labels, ...rows, ...marks].sort((a, b) => a.onset - b.onset);
}
