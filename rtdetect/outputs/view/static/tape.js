// The latest samples of the traces, in a ring. What is not held reads as NaN.

export class Tape {
  constructor(length, traces) {
    this.length = Math.max(length, 1);
    this.traces = traces;
    this.data = new Float32Array(this.length * traces).fill(NaN);
    this.start = null;
    this.end = 0;
  }

  /** `samples` holds rows of one value a trace, from sample `first` on. */
  append(first, samples) {
    const { length, traces, data } = this;
    for (let t = Math.max(this.end, first - length); t < first; t++) {
      data.fill(NaN, (t % length) * traces, ((t % length) + 1) * traces);
    }
    const rows = samples.length / traces;
    for (let row = 0; row < rows; row++) {
      data.set(samples.subarray(row * traces, (row + 1) * traces), ((first + row) % length) * traces);
    }
    this.end = first + rows;
    this.start = Math.max(this.start ?? first, this.end - length);
  }

  /** One trace from sample `first` on, into `out`. */
  read(trace, first, out) {
    for (let i = 0, t = first; i < out.length; i++, t++) {
      out[i] = t >= this.start && t < this.end ? this.data[(t % this.length) * this.traces + trace] : NaN;
    }
  }

  holds(t) {
    const row = (t % this.length) * this.traces;
    return t >= this.start && t < this.end && !this.data.subarray(row, row + this.traces).every(Number.isNaN);
  }

  copy() {
    return Object.assign(new Tape(0, 0), this, { data: this.data.slice() });
  }
}

/** Take `hertz` out of `values` in place, with a causal notch about 4 Hz wide. */
export function notch(values, hertz, rate) {
  const angle = (2 * Math.PI * hertz) / rate;
  const gain = 1 / (1 + Math.tan((Math.PI * 4) / rate));
  const [b1, a2] = [-2 * gain * Math.cos(angle), 2 * gain - 1];
  let [z1, z2] = [0, 0];
  for (let i = 0; i < values.length; i++) {
    const x = values[i];
    const y = gain * x + z1;
    [z1, z2] = Number.isNaN(x) ? [0, 0] : [b1 * (x - y) + z2, gain * x - a2 * y];
    values[i] = y;
  }
}
