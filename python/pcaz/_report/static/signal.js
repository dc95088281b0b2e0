// Arithmetic on pixels: smoothing, the range worth showing, and the centre of a feature.

const sorted = (values) => Float64Array.from(values.filter((each) => each !== null)).sort();

/** A Gaussian mean weighted by `ivar`, and its error. Both are null at masked pixels. */
function smoothed(values, ivar, fwhm) {
  const reach = fwhm > 1 ? Math.ceil(1.3 * fwhm) : 0;
  const kernel = Float64Array.from({ length: reach + 1 }, (_, k) => 0.5 ** (((2 * k) / fwhm) ** 2));
  const weights = Float64Array.from(ivar, (weight, i) => (values[i] === null ? 0 : weight));
  const numbers = Float64Array.from(values);
  const [mean, error] = [values.map(() => null), values.map(() => null)];
  for (let i = 0; i < values.length; i++) {
    if (!weights[i]) continue;
    let [total, weight, variance] = [0, 0, 0];
    for (let j = Math.max(i - reach, 0); j <= i + reach && j < values.length; j++) {
      const share = kernel[Math.abs(j - i)];
      total += share * weights[j] * numbers[j];
      weight += share * weights[j];
      variance += share * share * weights[j];
    }
    mean[i] = total / weight;
    error[i] = Math.sqrt(variance) / weight;
  }
  return { mean, error };
}

/** The series of a plot: wavelength, error, masked flux, flux and model. */
function traces({ wavelength, flux, ivar }, model, fwhm) {
  const { mean, error } = smoothed(flux, ivar, fwhm);
  // The model is weighted as the flux is, but carried on through the masked pixels.
  const trifle = 1e-12 * ivar.reduce((a, b) => Math.max(a, b));
  const fitted = model && smoothed(model, ivar.map((weight) => weight + trifle), fwhm).mean;
  // Masked pixels are joined to their neighbours, so that a lone one shows too.
  const isJoint = (i) => ivar[i - 1] === 0 || ivar[i + 1] === 0;
  const masked = flux.map((value, i) => (ivar[i] ? (isJoint(i) ? mean[i] : null) : value));
  return [wavelength, error, masked, mean, fitted ?? flux.map(() => null)];
}

/** Room for the lines and for the well-measured pixels, but not for the noisiest ones. */
function fluxRange([, error, masked, flux, model], first, last, withZero) {
  const inView = (values) => values.slice(first, last + 1);
  const errors = sorted(inView(error));
  const quiet = 2.5 * errors[errors.length >> 1];
  const isTelling = (_, k) => error[first + k] <= quiet || flux[first + k] > 6 * error[first + k];
  const seen = sorted(errors.length ? inView(flux).filter(isTelling) : inView(masked));
  if (!seen.length) return [-1, 1];
  const fitted = inView(model).filter((each, k) => flux[first + k] !== null && isTelling(each, k));
  const all = sorted([seen[0], seen.at(-1), withZero ? 0 : null, ...fitted]);
  const [faint, bright] = [0.01, 0.99].map((share) => seen[Math.floor(share * seen.length)]);
  const floor = Math.min(2 * faint - bright, 0); // no real line dips far below zero
  const [low, high] = [Math.max(all[0], floor), all.at(-1)];
  const size = high - low || Math.abs(high) || 1;
  return [low - 0.05 * size, high + 0.2 * size];
}

/** The centre of the strongest peak or dip between two wavelengths, to part of a pixel. */
function featureCentre([wavelength, , masked, unmasked], from, to) {
  // Masked pixels count, as cleaning may have taken a real line.
  const flux = unmasked.map((value, i) => value ?? masked[i]);
  const [first, last] = [nearest(wavelength, from), nearest(wavelength, to)];
  const reach = 20 + 3 * (last - first);
  const around = sorted(flux.slice(Math.max(first - reach, 0), last + reach));
  const continuum = around[around.length >> 1];
  const strength = (i) => (flux[i] === null ? -1 : Math.abs(flux[i] - continuum));
  let best = (first + last) >> 1;
  for (let i = first; i <= last; i++) if (strength(i) > strength(best)) best = i;
  const [left, middle, right] = [flux[best - 1], flux[best], flux[best + 1]];
  const offset = (left - right) / (2 * (left - 2 * middle + right));
  if (left == null || right == null || !(Math.abs(offset) <= 0.5)) return wavelength[best];
  return wavelength[best] + (offset * (wavelength[best + 1] - wavelength[best - 1])) / 2;
}
