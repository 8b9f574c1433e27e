// From the leads on a tape to the traces of a page.

import { design, filter, settlingSeconds } from "./filters.js";

/**
 * `count` filtered samples from `first` on. Each trace has its `name`, `chain` and `values`, and is `faulty` if it
 * uses one of `faultyLeads`. One that is `fitted` has no scale in µV. The ECG comes last.
 */
export function deriveTraces(run, tape, settings, first, count, faultyLeads) {
  const { kind, names, chains, terms } = run.montages[settings.montage];
  const settling = Math.ceil(settlingSeconds(settings) * run.rate);
  const leads = new Map();
  const read = (lead) => {
    if (!leads.has(lead)) leads.set(lead, tape.read(lead, first - settling, settling + count));
    return leads.get(lead);
  };
  const traces = names.map((name, row) => {
    const values = terms[row].length ? new Float32Array(settling + count) : read(0).map((value) => 0 * value);
    for (const [lead, weight] of terms[row]) {
      const source = read(lead);
      for (let i = 0; i < values.length; i++) values[i] += weight * source[i];
    }
    const uses = (list) => terms[row].some(([lead]) => list.includes(lead));
    return { name, chain: chains[row], values, faulty: uses(faultyLeads), fitted: uses(run.fitted) };
  });
  if (run.ecg !== null) traces.push({ name: "ECG", chain: -1, values: read(run.ecg).slice(), ecg: true, fitted: true });
  const sections = design(settings, run.rate);
  for (const trace of traces) {
    filter(trace.values, sections);
    trace.values = trace.values.subarray(settling);
  }
  if (kind === "average") subtractMean(traces.slice(0, names.length));
  return traces;
}

/** A bad electrode is left out of the mean, or it would show in every trace. */
function subtractMean(traces) {
  const sound = traces.filter(({ faulty }) => !faulty);
  for (let i = 0; i < traces[0].values.length; i++) {
    let sum = 0;
    let count = 0;
    for (const { values } of sound) {
      if (Number.isNaN(values[i])) continue;
      sum += values[i];
      count++;
    }
    if (count) for (const { values } of traces) values[i] -= sum / count;
  }
}
