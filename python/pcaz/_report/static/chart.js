// A chart on a canvas: its scales and axes, and ways to draw arrays in it. NaN leaves a gap.

const FONT = "11px system-ui, sans-serif";
const CLICK_PIXELS = 5; // how far a click may miss

/** Round numbers between two others, about `wanted` of them. */
function roundTicks(low, high, wanted) {
  const rough = (high - low) / Math.max(wanted, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.8 * rough);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length: length < 100 ? length : 0 }, (_, k) => (first + k) * step);
}

function tickLabel(value) {
  const rounded = +value.toPrecision(7);
  return Math.abs(rounded) < 1e5 ? String(rounded) : rounded.toExponential();
}

/** It fills `box`. Places are in CSS pixels from the top left of `area`, inside the margins. */
class Chart {
  x = [0, 1];
  y = [0, 1];
  footer = 0; // the height under the y scale that is left for something else

  constructor(box, [top, right, bottom, left], paint) {
    Object.assign(this, { box, top, left, paint });
    this.ctx = element("canvas", {}).getContext("2d");
    this.area = element("div", { className: "area" });
    this.area.style.inset = `${top}px ${right}px ${bottom}px ${left}px`;
    box.append(this.ctx.canvas, this.area);
    this.size = [0, 0];
    new ResizeObserver(() => {
      this.size = [box.clientWidth, box.clientHeight];
      [this.width, this.height] = [this.area.clientWidth, this.area.clientHeight];
      this.draw();
    }).observe(box);
  }

  get floor() {
    return this.height - this.footer;
  }

  toX = (value) => ((value - this.x[0]) / (this.x[1] - this.x[0])) * this.width;
  toY = (value) => ((this.y[1] - value) / (this.y[1] - this.y[0])) * this.floor;

  /** The values under a pointer, or `dx` pixels to its right. */
  at({ clientX, clientY }, dx = 0) {
    const { left, top } = this.area.getBoundingClientRect();
    const [{ x, y }, across] = [this, (clientX + dx - left) / this.width];
    return [x[0] + across * (x[1] - x[0]), y[1] - ((clientY - top) / this.floor) * (y[1] - y[0])];
  }

  draw() {
    const { ctx, ctx: { canvas } } = this;
    if (!(this.width > 0 && this.height > 0)) return;
    const [width, height] = this.size.map((length) => Math.round(length * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    ctx.reset();
    ctx.scale(devicePixelRatio, devicePixelRatio);
    ctx.translate(this.left, this.top);
    Object.assign(ctx, { font: FONT, lineJoin: "bevel" });
    this.paint(this);
  }

  /** Runs `draw` with all but a band of the area out of bounds. */
  within(top, bottom, draw) {
    this.ctx.save();
    this.ctx.beginPath();
    this.ctx.rect(0, top, this.width, bottom - top);
    this.ctx.clip();
    draw();
    this.ctx.restore();
  }

  text(words, x, y, tint, textAlign = "center", textBaseline = "top") {
    Object.assign(this.ctx, { fillStyle: tint, textAlign, textBaseline }).fillText(words, x, y);
  }

  rectangle(left, top, right, bottom, tint) {
    this.ctx.fillStyle = tint;
    this.ctx.fillRect(left, top, Math.max(right - left, 1), Math.max(bottom - top, 1));
  }

  dashes(x, top, bottom, tint) {
    for (let y = top; y < bottom; y += 6) this.rectangle(x - 0.5, y, x, Math.min(y + 3, bottom), tint);
  }

  /** `xTicks` are pairs of a value and its label. */
  axes(xTitle, yTitle, { xTicks, leastY = -Infinity } = {}) {
    const { ctx, width, height } = this;
    const grey = colour("grey");
    let taken = -Infinity;
    xTicks ??= roundTicks(...this.x, width / 90).map((value) => [value, tickLabel(value)]);
    for (const [value, label] of xTicks) {
      const [x, half] = [Math.round(this.toX(value)), ctx.measureText(label).width / 2];
      if (x - half < taken || this.left + x + half > this.size[0]) continue;
      taken = x + half + 4;
      this.rectangle(x, height, x, height + 4, grey);
      this.text(label, x, height + 6, grey);
    }
    for (const value of roundTicks(Math.max(this.y[0], leastY), this.y[1], this.floor / 40 + 1)) {
      const y = Math.round(this.toY(value));
      this.rectangle(-4, y, 0, y, grey);
      this.text(tickLabel(value), -6, y, grey, "right", "middle");
    }
    this.text(xTitle, width / 2, height + 20, grey);
    ctx.save();
    ctx.rotate(-Math.PI / 2);
    this.text(yTitle, -this.floor / 2, -this.left, grey);
    ctx.restore();
  }

  line(xs, ys, tint, lineWidth = 1) {
    Object.assign(this.ctx, { strokeStyle: tint, lineWidth }).stroke(this.#path(xs, ys, this.toY));
  }

  /** Fills from `base` up to the place that `toY` gives each value. */
  fill(xs, ys, tint, base, toY) {
    this.ctx.fillStyle = tint;
    this.ctx.fill(this.#path(xs, ys, toY, base));
  }

  /** Of the points in one column of the screen, only the extremes are kept: that draws faster. */
  #path(xs, ys, toY, base) {
    const path = new Path2D();
    const first = Math.max(nearest(xs, this.x[0]) - 1, 0);
    const last = Math.min(nearest(xs, this.x[1]) + 1, xs.length - 1);
    const place = (value) => Math.max(-1e4, Math.min(toY(value), 1e4));
    const add = (i) => path.lineTo(this.toX(xs[i]), place(ys[i]));
    const column = (this.x[1] - this.x[0]) / (this.width * devicePixelRatio);
    for (let i = first; i <= last; ) {
      if (Number.isNaN(ys[i])) {
        i++;
        continue;
      }
      const start = i, x = this.toX(xs[i]);
      let low = i, high = i;
      for (i++; i <= last && !Number.isNaN(ys[i]) && xs[i] < xs[start] + column; i++) {
        if (ys[i] < ys[low]) low = i;
        if (ys[i] > ys[high]) high = i;
      }
      if (start === first || Number.isNaN(ys[start - 1])) path.moveTo(x, base ?? place(ys[start]));
      if (base !== undefined) low = high;
      add(Math.min(low, high));
      if (low !== high) add(Math.max(low, high));
      if (base !== undefined && (i > last || Number.isNaN(ys[i]))) path.lineTo(this.toX(xs[i - 1]), base);
    }
    return path;
  }
}
