// Arrays, from the text that packing.py made. Missing values are NaN.

const CODE_OF_ZERO = 2 ** 29;

async function decoded(packed) {
  const letters = atob(packed.bytes);
  const deflated = new Uint8Array(letters.length).map((_, i) => letters.charCodeAt(i));
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const plane = bytes.length / 4;
  const arrays = {};
  let [at, code] = [0, 0];
  for (const [name, length, step] of packed.arrays) {
    const values = (arrays[name] = new Float64Array(length));
    for (let i = 0; i < length; i++, at++) {
      let folded = 0;
      for (let k = 0; k < 4; k++) folded |= bytes[at + k * plane] << (8 * k);
      code += (folded >>> 1) ^ -(folded & 1);
      values[i] = code ? (code - CODE_OF_ZERO) * step : NaN;
    }
  }
  return arrays;
}

async function unpack(packed) {
  const arrays = await decoded(packed);
  const searched = Object.keys(run.classes).filter((name) => arrays[name]);
  const models = Object.keys(arrays).filter((name) => name.startsWith("model"));
  return {
    ...packed,
    ...arrays,
    wavelength: arrays.logWavelength.map(Math.exp),
    ivar: arrays.logError.map((log) => Math.exp(-2 * log) || 0),
    models: models.map((name) => (arrays[name].every(Number.isNaN) ? null : arrays[name])),
    curves: Object.fromEntries(searched.map((name) => [name, arrays[name].map((r) => r * r)])),
  };
}
