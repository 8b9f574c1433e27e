// Times are seconds since the first sample. They are shown as the time of day, if that is known and wanted.

let origin = null; // the first sample's date and time, read as UTC so that the browser's own zone changes nothing
let wanted = true;

/** `start` is in ISO 8601, or null. */
export function setStart(start) {
  origin = start ? Date.parse(`${start.slice(0, 23)}Z`) : null;
}

export const preferTimeOfDay = (yes) => (wanted = yes);
export const knowsTimeOfDay = () => origin !== null;
export const showsTimeOfDay = () => origin !== null && wanted;

/** As m:ss or h:mm:ss. */
export function elapsed(seconds) {
  const whole = Math.floor(Math.abs(seconds) + 1e-3);
  const two = (n) => String(n % 60).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  const head = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes)}`;
  return `${seconds < 0 ? "−" : ""}${head}:${two(whole)}`;
}

const stamp = (seconds) => new Date(origin + 1000 * seconds + 1).toISOString();
export const clock = (seconds) => (origin !== null && wanted ? stamp(seconds).slice(11, 19) : elapsed(seconds));

/** The month and the day, at a midnight of the shown clock. */
export const day = (seconds) => (clock(seconds) === "00:00:00" ? stamp(seconds).slice(5, 10) : "");

/** The date, the time of day and the time elapsed, as far as they are known. */
export function inFull(seconds) {
  const since = `${elapsed(seconds)} from the start`;
  return origin === null ? since : `${stamp(seconds).slice(0, 19).replace("T", " ")} · ${since}`;
}

export function lasting(seconds) {
  const whole = Math.round(seconds);
  if (whole < 100) return `${whole} s`;
  const [large, small, units] =
    whole < 3600 ? [whole / 60, whole % 60, ["min", "s"]] : [whole / 3600, (whole / 60) % 60, ["h", "min"]];
  return `${Math.floor(large)} ${units[0]}${small >= 1 ? ` ${Math.floor(small)} ${units[1]}` : ""}`;
}

/** The times from `start` to `end` at which the shown clock is a multiple of `every` seconds. */
export function ticks(start, end, every) {
  const shift = origin !== null && wanted ? (origin % 86400000) / 1000 : 0;
  const times = [];
  for (let n = Math.ceil((Math.max(start, 0) + shift) / every); n * every - shift <= end; n++)
    times.push(n * every - shift);
  return times;
}
