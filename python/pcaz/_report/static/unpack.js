// A spectrum's arrays, from the text that packing.py made. Missing values are null.

const CODE_OF_ZERO = 2 ** 29;

async function unpack(packed) {
  const deflated = Uint8Array.from(atob(packed.bytes), (letter) => letter.charCodeAt(0));
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const plane = bytes.length / 4;
  const arrays = {};
  let [at, code] = [0, 0];
  for (const [name, length, step] of packed.arrays) {
    arrays[name] = Array.from({ length }, () => {
      let folded = 0;
      for (let k = 0; k < 4; k++) folded |= bytes[at + k * plane] << (8 * k);
      at++;
      code += (folded >>> 1) ^ -(folded & 1);
      return code ? (code - CODE_OF_ZERO) * step : null;
    });
  }
  const curves = Object.keys(run.classes).map((name) =>
    arrays[name]?.map((root) => (root === null ? null : root * root)),
  );
  return {
    ...packed,
    wavelength: arrays.logWavelength.map(Math.exp),
    flux: arrays.flux,
    ivar: arrays.logError.map((log) => (log === null ? 0 : Math.exp(-2 * log))),
    cleaned: arrays.cleaned,
    models: Object.keys(arrays).flatMap((name) => (name.startsWith("model") ? [arrays[name]] : [])),
    curves,
  };
}
