// Each class's curve against log(1 + z), with the candidates and the redshift on show.

const REDSHIFT_TICKS = [0, 0.2, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20];

class CurveChart extends Chart {
  /** `onPick` is given the candidate that was clicked or, if none, the redshift as {z}. */
  constructor(box, onPick) {
    super(box, [4, 16, 33, 50], () => this.pixels && this.#paint());
    this.area.onclick = (event) => {
      const [x] = this.at(event);
      const miss = ({ z }) => Math.abs(this.toX(Math.log1p(z)) - this.toX(x));
      const near = this.candidates.filter((each) => miss(each) < 2 * CLICK_PIXELS);
      onPick(near.sort((a, b) => miss(a) - miss(b))[0] ?? { z: Math.expm1(x) });
    };
  }

  show(pixels, candidates, choice) {
    if (pixels !== this.pixels) {
      const { curves, curveRange: [low, high] } = pixels;
      const all = Object.values(curves);
      this.xs = all[0].map((_, i, { length }) => low + ((high - low) * i) / (length - 1));
      // The dips are what matters, and a tall spike would flatten them.
      const values = sorted(all.flatMap((curve) => [...curve]));
      const top = Math.min(values.at(-1), 1.5 * values[Math.floor(0.8 * values.length)]) || 1;
      this.x = [low - (high - low) / 100, high + (high - low) / 100];
      this.y = [-0.22 * top, 1.05 * top];
    }
    Object.assign(this, { pixels, candidates, choice });
    this.draw();
  }

  #paint() {
    const { ctx, xs, choice, pixels: { curves, curveLabel } } = this;
    const [low, high] = this.x.map(Math.expm1);
    const usual = REDSHIFT_TICKS.filter((z) => z >= low && z <= high);
    const ticks = usual.length > 3 ? usual : roundTicks(low, high, 6);
    this.axes("Redshift", curveLabel, { xTicks: ticks.map((z) => [Math.log1p(z), tickLabel(z)]), leastY: 0 });
    for (const [spectype, curve] of Object.entries(curves)) {
      this.within(0, this.height, () => this.line(xs, curve, colour(spectype), spectype === "STAR" ? 2.5 : 1));
    }
    if (choice) this.dashes(this.toX(Math.log1p(choice.z)), 0, this.height, colour("model"));
    const letters = [];
    this.candidates.forEach((each, rank) => {
      const i = nearest(xs, Math.log1p(each.z));
      const [lowest] = sorted(curves[each.spectype]?.slice(Math.max(i - 2, 0), i + 3) ?? []);
      const [x, y] = [this.toX(Math.log1p(each.z)), Math.max(this.toY(lowest), 0)];
      Object.assign(ctx, { strokeStyle: colour(each.spectype), lineWidth: 1 });
      ctx.fillStyle = each === choice ? ctx.strokeStyle : "white";
      ctx.beginPath();
      ctx.arc(x, y, 4, 0, 2 * Math.PI);
      ctx.fill();
      ctx.stroke();
      let at = x + 10;
      while (letters.some(([left, top]) => Math.abs(left - at) < 9 && Math.abs(top - y) < 11)) at += 3;
      letters.push([at, y]);
      this.text(LETTERS[rank], at, y, colour("ink"));
    });
  }
}
