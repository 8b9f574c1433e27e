// The latest samples of the leads, in a ring. What is not held reads as NaN.

export class Tape {
  constructor(length, leads) {
    this.length = Math.max(length, 1);
    this.leads = leads;
    this.data = new Float32Array(this.length * leads).fill(NaN);
    this.start = null;
    this.end = 0;
  }

  /** Just what a frame holds. */
  static of({ first, samples }, leads) {
    const tape = new Tape(samples.length / leads, leads);
    tape.append(first, samples);
    return tape;
  }

  /** `samples` holds rows of one value a lead, from sample `first` on. */
  append(first, samples) {
    const { length, leads, data } = this;
    for (let t = Math.max(this.end, first - length); t < first; t++) {
      data.fill(NaN, (t % length) * leads, ((t % length) + 1) * leads);
    }
    const rows = samples.length / leads;
    for (let row = 0; row < rows; row++) {
      data.set(samples.subarray(row * leads, (row + 1) * leads), ((first + row) % length) * leads);
    }
    this.end = first + rows;
    this.start = Math.max(this.start ?? first, this.end - length);
  }

  /** One lead from sample `first` on. */
  read(lead, first, count) {
    const out = new Float32Array(count);
    for (let i = 0, t = first; i < out.length; i++, t++) {
      out[i] = t >= this.start && t < this.end ? this.data[(t % this.length) * this.leads + lead] : NaN;
    }
    return out;
  }

  holds(t) {
    const row = (t % this.length) * this.leads;
    return t >= this.start && t < this.end && !this.data.subarray(row, row + this.leads).every(Number.isNaN);
  }

  copy() {
    return Object.assign(new Tape(0, 0), this, { data: this.data.slice() });
  }
}
