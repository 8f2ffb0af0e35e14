// A line of any length in a bounded number of points. Each sample is looked at once.

const COUNT = 300;

/** Keeps the lowest and highest point of each slice. Slices keep to the axis, or the line would shimmer. */
export class Slices {
  #slices = [];
  #width;

  /** `span` is how much of the axis is in sight. */
  constructor(span) {
    this.#width = span / COUNT;
  }

  /** After a `gap` the pen is lifted. */
  add(x, y, gap = false) {
    const point = [x, y], index = Math.floor(x / this.#width), last = this.#slices.at(-1);
    if (gap || last?.index !== index) this.#slices.push({ index, gap, low: point, high: point });
    else if (y < last.low[1]) last.low = point;
    else if (y > last.high[1]) last.high = point;
  }

  forget(before) {
    while ((this.#slices[0]?.index + 1) * this.#width < before) this.#slices.shift();
  }

  line() {
    const x = [], y = [];
    for (const { gap, low, high } of this.#slices) {
      const points = low === high ? [low] : low[0] < high[0] ? [low, high] : [high, low];
      for (const point of gap ? [[points[0][0], null], ...points] : points) {
        x.push(point[0]);
        y.push(point[1]);
      }
    }
    return { x, y };
  }
}
