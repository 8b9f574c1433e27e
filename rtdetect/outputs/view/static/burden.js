// @ts-check
// Seizure burden as the reviewer has it: alarms that were not judged false, and the seizures that were added.

/**
 * @typedef {[number, number]} Span
 * @typedef {[number, number, string, ...string[]]} Row
 * @typedef {{ rows: Row[], on: (span: { onset: number, end: number }) => Row | undefined }} Table
 */

const HOUR_S = 3600;
/** From this many minutes of an hour, seizures are status epilepticus by the ACNS terminology of 2021. */
export const HEAVY_MINUTES = 12;

/** @param {Row | undefined} row */
export const isFalse = (row) => row?.[2] === "false_alarm" || row?.[2] === "background";

/**
 * Sorted and merged. A confirmed seizure counts with the times of its verdict.
 * @param {{ onset: number, end: number }[]} alarms
 * @param {Table | null} table
 * @returns {Span[]}
 */
export function seizureSpans(alarms, table) {
  const standing = alarms.filter((alarm) => !isFalse(table?.on(alarm)) && table?.on(alarm)?.[2] !== "seizure");
  const confirmed = table?.rows.filter((row) => row[2] === "seizure") ?? [];
  const spans = [...standing.map(({ onset, end }) => [onset, end]), ...confirmed.map(([onset, end]) => [onset, end])];
  /** @type {Span[]} */
  const merged = [];
  for (const [onset, end] of spans.sort((a, b) => a[0] - b[0])) {
    const last = merged.at(-1);
    if (last && onset <= last[1]) last[1] = Math.max(last[1], end);
    else merged.push([onset, end]);
  }
  return merged;
}

/**
 * The minutes of seizure in the hour before `time`.
 * @param {Span[]} spans
 * @param {number} time
 */
export function minutesBefore(spans, time) {
  let seconds = 0;
  for (const [onset, end] of spans) seconds += Math.max(Math.min(end, time) - Math.max(onset, time - HOUR_S), 0);
  return seconds / 60;
}

/**
 * The most minutes in any hour. Such an hour ends with a seizure, or begins with one.
 * @param {Span[]} spans
 */
export const worstHour = (spans) =>
  spans.reduce(
    (most, [onset, end]) => Math.max(most, minutesBefore(spans, end), minutesBefore(spans, onset + HOUR_S)),
    0,
  );
