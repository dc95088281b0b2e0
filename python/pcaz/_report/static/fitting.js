// A template at any redshift: blurred to the spectrum's resolution, scaled, and added to a spline.

const KNOT_SPACING = 0.1; // in ln λ: too stiff to hide a wrong redshift
const FEWEST_KNOT_PIXELS = 30;
const LEAST_MATCH = 3; // in σ
const SNAP_REACH = { GALAXY: 0.004, QSO: 0.015, STAR: 0.002 }; // in ln(1 + z)
const SNAP_STEPS = 30; // to each side, at most

/** One of templates.py's, with its first and second integrals, which make any blur cheap. */
class Template {
  static all = [];

  static async load() {
    for (const each of run.templates) Template.all.push(new Template(each, await decoded(each)));
  }

  static names(spectype) {
    const ofClass = run.templates.filter((each) => each.spectype === spectype);
    return [...new Set(ofClass.map((each) => each.name))];
  }

  /** Those of this name, or of every name, from the sets that are nearest to this redshift. */
  static near({ z, spectype }, name) {
    const miss = ({ zRange: [low, high] }) => Math.max(low - z, z - high, 0);
    const named = Template.all.filter((t) => t.spectype === spectype && (!name || t.name === name));
    const least = Math.min(...named.map(miss));
    return named.filter((each) => miss(each) === least);
  }

  constructor(facts, { flux }) {
    Object.assign(this, facts);
    this.flux = flux.map(Math.sinh);
    [this.once, this.twice] = [new Float64Array(flux.length), new Float64Array(flux.length)];
    for (let i = 1; i < flux.length; i++) {
      this.once[i] = this.once[i - 1] + this.flux[i - 1];
      this.twice[i] = this.twice[i - 1] + this.once[i - 1] + this.flux[i - 1] / 2;
    }
  }

  /** Through a triangle of the variance that each pixel adds to its own. Its ends go on flat. */
  observed(logWavelength, variances, z) {
    const { flux, once, twice, step } = this;
    const integral = (x) => {
      const i = Math.max(0, Math.min(Math.floor(x), flux.length - 1));
      return twice[i] + (x - i) * (once[i] + ((x - i) * flux[i]) / 2);
    };
    const [start, own] = [this.start + Math.log1p(z), (this.width / 2.355) ** 2];
    const values = new Float64Array(logWavelength.length);
    for (let i = 0; i < values.length; i++) {
      const x = (logWavelength[i] - start) / step;
      const h = Math.max(Math.sqrt(6 * Math.max(variances[i] - own, 0)) / step, 0.5);
      values[i] = (integral(x + h) - 2 * integral(x) + integral(x - h)) / (h * h);
    }
    return values;
  }
}

/** Fits a quadratic B-spline to any values on one spectrum's pixels, with its weights. */
class Spline {
  constructor(x, weights) {
    const span = x.at(-1) - x[0];
    const cells = Math.ceil(Math.min(span / KNOT_SPACING, x.length / FEWEST_KNOT_PIXELS));
    this.weights = weights;
    this.places = x.map((each) => (cells * (1 - 1e-9) * (each - x[0])) / span);
    const rows = Array.from({ length: cells + 2 }, () => new Float64Array(cells + 2));
    this.places.forEach((place, i) => {
      const [k, f] = [Math.floor(place), place % 1];
      const shares = [(1 - f) ** 2 / 2, 0.5 + f - f * f, (f * f) / 2];
      for (let a = 0; a < 3; a++) {
        for (let b = 0; b < 3; b++) rows[k + a][k + b] += weights[i] * shares[a] * shares[b];
      }
    });
    // A slight tie between neighbours carries the spline across gaps.
    const tie = 1e-7 * Math.max(...rows.map((row, k) => row[k]));
    for (let k = 1; k < rows.length; k++) {
      for (const [a, b] of [[k, k - 1], [k - 1, k]]) {
        rows[a][a] += tie;
        rows[a][b] -= tie;
      }
    }
    // Gaussian elimination, which keeps its factors below the diagonal.
    rows.forEach((pivot, k) => {
      for (const row of rows.slice(k + 1)) {
        row[k] /= pivot[k];
        for (let j = k + 1; j < row.length; j++) row[j] -= row[k] * pivot[j];
      }
    });
    this.rows = rows;
  }

  /** The values less their spline. */
  remove(values) {
    const { places, weights, rows } = this;
    const c = new Float64Array(rows.length);
    for (let i = 0; i < values.length; i++) {
      const k = Math.floor(places[i]), f = places[i] - k, term = weights[i] * values[i];
      c[k] += (term * (1 - f) * (1 - f)) / 2;
      c[k + 1] += term * (0.5 + f - f * f);
      c[k + 2] += (term * f * f) / 2;
    }
    for (let k = 0; k < c.length; k++) for (let j = 0; j < k; j++) c[k] -= rows[k][j] * c[j];
    for (let k = c.length - 1; k >= 0; k--) {
      for (let j = k + 1; j < c.length; j++) c[k] -= rows[k][j] * c[j];
      c[k] /= rows[k][k];
    }
    const rest = new Float64Array(values.length);
    for (let i = 0; i < values.length; i++) {
      const k = Math.floor(places[i]), f = places[i] - k;
      rest[i] = values[i] - (c[k] * (1 - f) * (1 - f) + c[k + 2] * f * f) / 2 - c[k + 1] * (0.5 + f - f * f);
    }
    return rest;
  }
}

/** Fits templates to one spectrum. */
class TemplateFitter {
  constructor({ logWavelength: x, flux, ivar, widths }) {
    Object.assign(this, { x, ivar });
    const steps = x.map((_, i) => Math.min(x[i] - x[i - 1] || Infinity, x[i + 1] - x[i] || Infinity));
    this.variances = x.map((each, i) => {
      const place = ((widths.length - 1) * (1 - 1e-9) * (each - x[0])) / (x.at(-1) - x[0]);
      const [k, f] = [Math.floor(place), place % 1];
      return ((widths[k] * (1 - f) + widths[k + 1] * f) / 2.355) ** 2 + steps[i] ** 2 / 12;
    });
    this.nudge = Math.max(sorted(steps)[steps.length >> 2] / 2, 5e-5); // in ln(1 + z)
    this.flux = flux.map((value, i) => (ivar[i] ? value : 0));
    this.used = ivar.filter(Boolean).length;
    this.spline = new Spline(x, ivar);
    this.features = this.spline.remove(this.flux);
    this.power = this.#dot(this.features, this.features);
  }

  #dot(a, b) {
    let sum = 0;
    for (let i = 0; i < a.length; i++) sum += this.ivar[i] * a[i] * b[i];
    return sum;
  }

  /** The best template of this name, or of any. `match` is its amplitude over that one's error. */
  #best(choice, name) {
    const fits = Template.near(choice, name).map((template) => {
      const whole = template.observed(this.x, this.variances, choice.z);
      const features = this.spline.remove(whole);
      const norm = Math.sqrt(this.#dot(features, features));
      // Out of its range a template is flat, and all that is left of it is round-off.
      const isFlat = !(norm > 1e-4 * Math.sqrt(this.#dot(whole, whole)));
      const match = isFlat ? 0 : this.#dot(features, this.features) / norm;
      return { name: template.name, whole, features, norm: isFlat ? Infinity : norm, match };
    });
    return fits.sort((a, b) => b.match - a.match)[0];
  }

  /**
   * One that the data lack would vanish, so it is then a guess, just strong enough to line up.
   * If none matches, the guess is the commonest, not whichever the noise favours.
   */
  fit(choice, name) {
    const best = this.used > 9 && this.#best(choice, name);
    if (!best) return null;
    const { whole, features, norm } = best;
    const scatter = Math.sqrt(Math.max((this.power - best.match ** 2) / this.used, 1));
    const [match, isGuess] = [best.match / scatter, best.match < LEAST_MATCH * scatter];
    if (isGuess && !name) return this.fit(choice, Template.near(choice)[0].name);
    const asBright = this.#dot(whole, this.flux) / this.#dot(whole, whole);
    const asRough = Math.sqrt(Math.max(this.power - this.used, 0)) / norm;
    const guess = Math.max(Math.min(asBright, asRough) || 0, (2 * LEAST_MATCH * scatter) / norm);
    const amplitude = isGuess ? guess : best.match / norm;
    const model = features.map((each, i) => this.flux[i] - this.features[i] + amplitude * each);
    return { name: best.name, model, match, isGuess };
  }

  /** How far a snap may go, in ln(1 + z). */
  reach({ spectype }) {
    return Math.max(SNAP_REACH[spectype], 10 * this.nudge);
  }

  /** The redshift nearby at which the template matches best. */
  snap(choice, name) {
    const reach = this.reach(choice);
    let [{ z }, step] = [choice, Math.max(reach / SNAP_STEPS, this.nudge)];
    const moved = (by) => (1 + z) * Math.exp(by * step) - 1;
    const match = (by) => this.#best({ ...choice, z: moved(by) }, name)?.match;
    const climb = (steps) => {
      const matches = Array.from({ length: 2 * steps + 1 }, (_, k) => match(k - steps));
      const k = matches.reduce((top, each, j) => (each > matches[top] ? j : top), steps);
      z = moved(k - steps + (vertex(matches[k - 1], matches[k], matches[k + 1]) || 0));
    };
    climb(Math.round(reach / step));
    step /= 3;
    climb(2);
    return z;
  }
}
