// The uPlot charts: the spectrum, its close-ups, and the curve over redshift.

const FONT = "system-ui, sans-serif";
const REDSHIFT_TICKS = [0, 0.2, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20];
const CLICK_PIXELS = 5; // how far a click may miss

function axis(label, options) {
  return {
    label,
    labelSize: 16,
    labelFont: `12px ${FONT}`,
    font: `11px ${FONT}`,
    stroke: colour("grey"),
    grid: { show: false },
    ticks: { size: 4, width: 1, stroke: colour("grey") },
    gap: 2,
    size: 20,
    values: (_, ticks) => ticks.map((tick) => String(+tick.toPrecision(7))),
    ...options,
  };
}

function series(stroke, width, options) {
  return { stroke: colour(stroke), width, pxAlign: 0, points: { show: false }, ...options };
}

/** A chart that fills `box`. */
function chart(box, options) {
  const size = () => ({ width: box.clientWidth || 300, height: box.clientHeight || 100 });
  const empty = options.series.map(() => []);
  const plot = new uPlot({ ...size(), legend: { show: false }, ...options }, empty, box);
  new ResizeObserver(() => plot.setSize(size())).observe(box);
  return plot;
}

/** Calls back with the x value and the event of a click that was no drag. */
function onClick(plot, callback) {
  let start;
  plot.over.addEventListener("mousedown", (event) => (start = event));
  plot.over.addEventListener("mouseup", (event) => {
    if (!start || event.button) return;
    const moved = Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY);
    if (moved < CLICK_PIXELS) callback(xAt(plot, event.clientX), event);
    start = null;
  });
}

function xAt(plot, clientX) {
  return plot.posToVal(clientX - plot.over.getBoundingClientRect().left, "x");
}

/** Draws in CSS pixels, from the top left of the plotting area. */
function overlay(plot, draw) {
  const { ctx, bbox } = plot;
  const ratio = ctx.canvas.width / plot.width;
  ctx.save();
  ctx.translate(bbox.left, bbox.top);
  ctx.scale(ratio, ratio);
  ctx.font = `11px ${FONT}`;
  Object.assign(ctx, { textAlign: "center", textBaseline: "top", lineWidth: 1 });
  draw(ctx, bbox.width / ratio, bbox.height / ratio);
  ctx.restore();
}

function verticalLine(ctx, x, top, bottom) {
  ctx.setLineDash([3, 3]);
  ctx.beginPath();
  ctx.moveTo(x, top);
  ctx.lineTo(x, bottom);
  ctx.stroke();
  ctx.setLineDash([]);
}

/** Flux against wavelength. A close-up, which is not `isWhole`, has no axes or zoom. */
class SpectrumChart {
  lines = [];

  constructor(box, isWhole) {
    const range = ({ data, series: [{ idxs }] }) => {
      const [first, last] = idxs;
      const withZero = isWhole && last - first === data[0].length - 1;
      return data[0].length ? fluxRange(data, first, last, withZero) : [0, 1];
    };
    this.plot = chart(box, {
      padding: isWhole ? [4, 16, 0, 0] : [2, 2, 2, 2],
      scales: { x: { time: false }, y: { range } },
      axes: isWhole
        ? [axis("Observed vacuum wavelength (Å)", { space: 70 }), axis("Flux", { size: 44 })]
        : [{ show: false }, { show: false }],
      cursor: {
        show: isWhole,
        y: false,
        points: { show: false },
        drag: { x: true, y: true, uni: 40, dist: CLICK_PIXELS },
      },
      series: [
        {},
        series("error", 0, { fill: `${colour("error")}80`, show: isWhole }),
        series("mask", 1),
        series("ink", 1),
        series("model", 1.4),
      ],
      hooks: { drawClear: [() => this.#shadeMasked()], draw: [() => this.#markLines(isWhole)] },
    });
  }

  get span() {
    return [this.plot.scales.x.min, this.plot.scales.x.max];
  }

  show(data, lines, span) {
    this.lines = lines;
    this.plot.batch(() => {
      this.plot.setData(data, false);
      this.zoom(span);
    });
  }

  /** To a range of wavelength, kept within the spectrum; or to all of it. */
  zoom([from, to] = [0, Infinity]) {
    const wavelength = this.plot.data[0];
    const [first, last] = [wavelength[0], wavelength.at(-1)];
    const narrowest = (5 * (last - first)) / wavelength.length;
    const width = Math.min(Math.max(to - from, narrowest), last - first);
    const min = Math.max(first, Math.min(from, last - width));
    this.plot.setScale("x", { min, max: width < last - first ? min + width : last });
  }

  #shadeMasked() {
    const [wavelength, , , flux] = this.plot.data;
    const edge = (i) => {
      const [before, after] = [wavelength[i - 1], wavelength[i]];
      const between = ((before ?? after) + (after ?? before)) / 2;
      return this.plot.valToPos(between, "x");
    };
    overlay(this.plot, (ctx, width, height) => {
      ctx.fillStyle = `${colour("mask")}2a`;
      for (let start = flux.indexOf(null); start >= 0; ) {
        let stop = start;
        while (flux[stop] === null) stop++;
        const [left, right] = [Math.max(edge(start), 0), Math.min(edge(stop), width)];
        if (right > left) ctx.fillRect(left, 0, Math.max(right - left, 1), height);
        start = flux.indexOf(null, stop);
      }
    });
  }

  /**
   * Lines come most telling first, and one whose label has no room is left out.
   * A second object's labels go along the bottom.
   */
  #markLines(named) {
    const [top, bottom] = [[[], []], [[], []]];
    overlay(this.plot, (ctx, width, height) => {
      for (const { label, observed, tint, isSecond } of this.lines) {
        const rows = isSecond ? bottom : top;
        const x = this.plot.valToPos(observed, "x");
        const half = ctx.measureText(label).width / 2 + 2;
        const isClear = ([at, otherHalf]) => Math.abs(x - at) > half + otherHalf;
        const row = rows.findIndex((taken) => taken.every(isClear));
        if (!(x > 0 && x < width) || (named && row < 0)) continue;
        ctx.strokeStyle = `${tint}80`;
        verticalLine(ctx, x, named ? 27 : 14, named && isSecond ? height - 27 : height);
        if (!named) continue;
        rows[row].push([x, half]);
        const y = isSecond ? height - 12 - 13 * row : 1 + 13 * row;
        ctx.fillStyle = "white";
        if (isSecond) ctx.fillRect(x - half + 1, y - 1, 2 * half - 2, 12);
        ctx.fillStyle = tint;
        ctx.fillText(label, x, y);
      }
    });
  }
}

/** Each class's curve against log(1 + z), with the candidates and the redshift on show. */
class CurveChart {
  candidates = [];

  constructor(box, onPick) {
    const spectypes = Object.keys(run.classes);
    const splits = (_, __, low, high) => {
      const usual = REDSHIFT_TICKS.map(Math.log1p).filter((x) => x >= low && x <= high);
      const even = [0.1, 0.3, 0.5, 0.7, 0.9].map((share) => low + share * (high - low));
      return usual.length > 3 ? usual : even;
    };
    const values = (_, ticks) => ticks.map((x) => String(+Math.expm1(x).toPrecision(3)));
    const range = (_, __, high) => [-0.22 * (high || 1), 1.05 * (high || 1)];
    const padded = (_, low, high) => [low - (high - low) / 100, high + (high - low) / 100];
    const short = (y) => (y < 1e5 ? String(y) : y.toExponential());
    const positive = (_, ticks) => ticks.map((y) => (y < 0 ? "" : short(y)));
    this.plot = chart(box, {
      padding: [4, 16, 0, 0],
      scales: { x: { time: false, range: padded }, y: { range } },
      axes: [
        axis("Redshift", { splits, values }),
        axis("Δχ²", { size: 44, space: 22, values: positive }),
      ],
      cursor: { y: false, points: { show: false }, drag: { x: false, y: false } },
      series: [{}, ...spectypes.map((name) => series(name, name === "STAR" ? 2.5 : 1))],
      hooks: { draw: [() => this.#markCandidates(spectypes)] },
    });
    onClick(this.plot, (x) => {
      const place = (value) => this.plot.valToPos(value, "x");
      const miss = ({ z }) => Math.abs(place(Math.log1p(z)) - place(x));
      onPick(this.candidates.find((each) => miss(each) < 2 * CLICK_PIXELS) ?? { z: Math.expm1(x) });
    });
  }

  show({ curves, curveRange: [low, high], curveLabel }, candidates, choice) {
    Object.assign(this, { candidates, choice });
    this.plot.axes[1].label = curveLabel;
    const { length } = curves.find(Boolean);
    const x = Array.from({ length }, (_, i) => low + ((high - low) * i) / (length - 1));
    this.plot.setData([x, ...curves.map((curve) => curve ?? x.map(() => null))]);
  }

  #markCandidates(spectypes) {
    const { plot } = this;
    overlay(plot, (ctx, _, height) => {
      ctx.strokeStyle = colour("model");
      if (this.choice) verticalLine(ctx, plot.valToPos(Math.log1p(this.choice.z), "x"), 0, height);
      this.candidates.forEach((each, rank) => {
        const i = nearest(plot.data[0], Math.log1p(each.z));
        const curve = plot.data[1 + spectypes.indexOf(each.spectype)];
        const near = curve.slice(Math.max(i - 2, 0), i + 3);
        const x = plot.valToPos(Math.log1p(each.z), "x");
        const y = plot.valToPos(Math.min(...near.filter((value) => value !== null)), "y");
        ctx.strokeStyle = colour(each.spectype);
        ctx.fillStyle = each === this.choice ? ctx.strokeStyle : "white";
        ctx.beginPath();
        ctx.arc(x, y, 4, 0, 2 * Math.PI);
        ctx.fill();
        ctx.stroke();
        ctx.fillStyle = colour("ink");
        ctx.fillText("ABCDEFGH"[rank], x + 10, y);
      });
    });
  }
}
