// Arithmetic on pixels: smoothing, the range worth showing, and the centre of a feature.

/** Ascending, and without NaN, which sorts last. */
function sorted(values) {
  const all = new Float64Array(values).sort();
  return all.subarray(0, all.findLastIndex((each) => !Number.isNaN(each)) + 1);
}

/** A Gaussian mean weighted by `ivar`, and its error. Both are NaN at masked pixels. */
function smoothed(values, ivar, fwhm) {
  const reach = fwhm > 1 ? Math.ceil(1.3 * fwhm) : 0;
  const kernel = Float64Array.from({ length: reach + 1 }, (_, k) => 0.5 ** (((2 * k) / fwhm) ** 2));
  const weights = ivar.map((weight, i) => (Number.isNaN(values[i]) ? 0 : weight));
  const weighted = weights.map((weight, i) => weight && weight * values[i]);
  const [mean, error] = [values.slice().fill(NaN), values.slice().fill(NaN)];
  for (let i = 0; i < values.length; i++) {
    if (!weights[i]) continue;
    let total = 0, weight = 0, variance = 0;
    for (let j = Math.max(i - reach, 0); j <= i + reach && j < values.length; j++) {
      const share = kernel[Math.abs(j - i)];
      total += share * weighted[j];
      weight += share * weights[j];
      variance += share * share * weights[j];
    }
    mean[i] = total / weight;
    error[i] = Math.sqrt(variance) / weight;
  }
  return { mean, error };
}

/** What a plot draws of the data, and `smooth`, which treats a model alike. */
function traces({ flux, ivar }, fwhm) {
  const { mean, error } = smoothed(flux, ivar, fwhm);
  // Masked pixels are joined to their neighbours, so that a lone one shows too.
  const isJoint = (i) => ivar[i - 1] === 0 || ivar[i + 1] === 0;
  const masked = flux.map((value, i) => (ivar[i] ? (isJoint(i) ? mean[i] : NaN) : value));
  // A model is weighted as the flux is, but carried on through the masked pixels.
  const trifle = 1e-12 * ivar.reduce((a, b) => Math.max(a, b));
  const weights = ivar.map((weight) => weight + trifle);
  return { flux: mean, error, masked, smooth: (model) => smoothed(model, weights, fwhm).mean };
}

/** Room for the lines and for the well-measured pixels, but not for the noisiest ones. */
function fluxRange({ error, masked, flux, model, isOwn }, first, last, withZero) {
  const inView = (values) => values.subarray(first, last + 1);
  const errors = sorted(inView(error));
  const usualError = errors[errors.length >> 1] ?? 0;
  const isTelling = (_, k) =>
    error[first + k] <= 2.5 * usualError || flux[first + k] > 6 * error[first + k];
  const seen = sorted(errors.length ? inView(flux).filter(isTelling) : inView(masked));
  if (!seen.length) return [-1, 1];
  let [low, high] = [Math.min(seen[0], withZero ? 0 : Infinity), seen.at(-1)];
  // The scale would jump with every nudge, if it followed a template.
  for (const value of model && !isOwn ? inView(model).filter(isTelling) : []) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  const [faint, bright] = [0.01, 0.99].map((share) => seen[Math.floor(share * seen.length)]);
  low = Math.max(low, Math.min(2 * faint - bright, 0)); // no real line dips far below zero
  const size = high - low || Math.abs(high) || 1;
  return [low - 0.05 * size - (low > 0 ? usualError : 0), high + 0.2 * size];
}

/** Where a parabola through three even samples turns, in samples from the middle one. */
const vertex = (left, middle, right) => (left - right) / (2 * (left - 2 * middle + right));

/** The centre of the strongest peak or dip between two wavelengths, to part of a pixel. */
function featureCentre(wavelength, { flux: unmasked, masked }, from, to) {
  // Masked pixels count, as cleaning may have taken a real line.
  const flux = unmasked.map((value, i) => (Number.isNaN(value) ? masked[i] : value));
  const [first, last] = [nearest(wavelength, from), nearest(wavelength, to)];
  const reach = 20 + 3 * (last - first);
  const around = sorted(flux.slice(Math.max(first - reach, 0), last + reach));
  const continuum = around[around.length >> 1];
  const strength = (i) => Math.abs(flux[i] - continuum) || 0;
  let best = (first + last) >> 1;
  for (let i = first; i <= last; i++) if (strength(i) > strength(best)) best = i;
  const offset = vertex(flux[best - 1], flux[best], flux[best + 1]);
  if (!(Math.abs(offset) <= 0.5)) return wavelength[best];
  return wavelength[best] + (offset * (wavelength[best + 1] - wavelength[best - 1])) / 2;
}
