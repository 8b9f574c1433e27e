// The display filters. All are causal; the high-pass is of first order, as on a clinical machine.

const BUTTERWORTH_Q = [0.5411961, 1.306563];
const NOTCH_WIDTH_HZ = 4;

/** The band that the filters pass at this rate. */
export const bandOf = ({ highpass, lowpass }, rate) => [
  Math.min(highpass, rate / 8),
  Math.min(lowpass || rate, rate / 2),
];

/** How much signal the filters need before the first sample that is shown. */
export const settlingSeconds = ({ highpass }) => Math.max(1 / highpass, 1);

/** Second-order sections, each [b0, b1, b2, a1, a2]. */
export function design(settings, rate) {
  const [low, high] = bandOf(settings, rate);
  const warp = (hertz) => Math.tan((Math.PI * hertz) / rate);
  const k = warp(low);
  const sections = [[1 / (1 + k), -1 / (1 + k), 0, (k - 1) / (k + 1), 0]];
  for (const q of high < rate / 2 ? BUTTERWORTH_Q : []) {
    const w = warp(high);
    const norm = 1 / (1 + w / q + w * w);
    sections.push([w * w * norm, 2 * w * w * norm, w * w * norm, 2 * (w * w - 1) * norm, (1 - w / q + w * w) * norm]);
  }
  if (settings.notch && settings.notch < rate / 2) {
    const gain = 1 / (1 + warp(NOTCH_WIDTH_HZ));
    const b1 = -2 * gain * Math.cos((2 * Math.PI * settings.notch) / rate);
    sections.push([gain, b1, gain, b1, 2 * gain - 1]);
  }
  return sections;
}

/** In place. What is not a number stays so, and the filters then start at rest on the next sample. */
export function filter(values, sections) {
  sections.forEach(([b0, b1, b2, a1, a2], place) => {
    let z1 = NaN;
    let z2 = 0;
    for (let i = 0; i < values.length; i++) {
      const x = values[i];
      if (Number.isNaN(z1)) [z1, z2] = [place ? 0 : -b0 * x, 0];
      const y = b0 * x + z1;
      z1 = b1 * x - a1 * y + z2;
      z2 = b2 * x - a2 * y;
      values[i] = y;
    }
  });
}
