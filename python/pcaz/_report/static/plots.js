// The plots of one spectrum at one redshift, and what the mouse does on them.

const CLOSE_UPS = 4;
const FEWEST_PIXELS = 24; // in a close-up, which widens at low resolution

function lineColour(line, spectype) {
  return colour(line.emission && spectype !== "STAR" ? "emission" : "absorption");
}

class Plots {
  /** `onChoose` is given the redshift of a named line, as {z}; `onPoint` what the curve picks. */
  constructor(onChoose, onPoint) {
    this.onChoose = onChoose;
    this.whole = new SpectrumChart(byId("spectrum"), true);
    this.curve = new CurveChart(byId("curve"), onPoint);
    this.closeUps = Array.from({ length: CLOSE_UPS }, () => {
      const caption = element("span", {});
      const box = byId("close-ups").appendChild(element("div", { className: "plot" }, caption));
      const view = new SpectrumChart(box, false);
      box.onclick = () => this.whole.zoom(view.x);
      return { box, caption, view };
    });
    for (const id of ["smooth", "show-model", "show-lines"]) byId(id).oninput = () => this.#draw();
    this.whole.listen((event) => this.#offerLines(event), (at) => this.#describe(at));
    this.whole.area.addEventListener("dblclick", () => this.closeMenu());
    addEventListener("pointerdown", (event) => {
      if (!byId("line-menu").contains(event.target)) this.closeMenu();
    });
  }

  /**
   * A new spectrum starts whole and at its own smoothing; a new choice keeps both.
   * `fit` is a template's, which then stands in for the candidate's model.
   */
  show(pixels, { candidates, second }, choice, fit) {
    const isNew = pixels !== this.pixels;
    Object.assign(this, { pixels, second, choice, fit });
    this.closeMenu();
    byId("plots").classList.toggle("empty", !pixels);
    if (!pixels) return;
    if (isNew) {
      this.smoothings = {};
      byId("smooth").max = Math.max(Math.min(60, pixels.flux.length >> 4), 2 * pixels.smoothing);
      byId("smooth").value = pixels.smoothing;
      byId("sky-key").hidden = !pixels.sky && !pixels.hasAtmosphere;
      byId("sky-key").textContent = pixels.sky ? "sky spectrum" : "sky lines";
      byId("telluric-key").hidden = !pixels.hasAtmosphere;
    }
    byId("curve").hidden = !pixels.curveRange;
    if (pixels.curveRange) this.curve.show(pixels, candidates, choice);
    this.#draw(isNew ? [0, Infinity] : undefined);
    this.#describe();
  }

  smoothBy(direction) {
    const fwhm = +byId("smooth").value;
    byId("smooth").value = fwhm + direction * Math.ceil(fwhm / 4);
    this.#draw();
  }

  closeMenu() {
    byId("line-menu").hidden = true;
  }

  #traces(fwhm) {
    const { pixels, choice, fit } = this;
    const data = (this.smoothings[fwhm] ??= traces(pixels, fwhm));
    const model = byId("show-model").checked && (fit?.model ?? pixels.models[choice?.model]);
    return { ...data, model: model && data.smooth(model), isOwn: Boolean(fit), isGuess: fit?.isGuess };
  }

  #draw(span) {
    const { pixels, choice, second } = this;
    if (!pixels) return;
    const fwhm = +byId("smooth").value;
    byId("smoothing").value = fwhm > 1 ? `${fwhm * pixels.binning} px` : "off";
    const shown = byId("show-lines").checked ? [choice, second].filter(Boolean) : [];
    const lines = shown.flatMap((each) =>
      run.lines
        .filter((line) => line.classes.includes(each.spectype[0]))
        .map((line) => ({
          label: line.label,
          observed: line.wavelength * (1 + each.z),
          tint: each === second ? colour("second") : lineColour(line, each.spectype),
          isSecond: each === second,
        })),
    );
    this.whole.show(pixels, this.#traces(fwhm), lines, span);
    const [spans, finer] = [this.#closeUpSpans(), this.#traces(Math.ceil(fwhm / 2))];
    this.closeUps.forEach(({ box, caption, view }, k) => {
      box.style.visibility = spans[k] ? "" : "hidden";
      if (!spans[k]) return;
      caption.textContent = spans[k].label;
      view.show(pixels, finer, lines, spans[k].span);
    });
  }

  #closeUpSpans() {
    const { wavelength, ivar } = this.pixels;
    const spans = (run.closeUps[this.choice?.spectype] ?? []).flatMap(([label, ...ends]) => {
      const [low, high] = ends.map((end) => end * (1 + this.choice.z));
      const [first, last] = [nearest(wavelength, low), nearest(wavelength, high)];
      const middle = nearest(wavelength, (low + high) / 2);
      const isCovered = middle > 0 && middle < wavelength.length - 1;
      if (!isCovered || !ivar.slice(first, last + 1).some(Boolean)) return [];
      const start = Math.max(middle - FEWEST_PIXELS / 2, 0);
      const around = wavelength.slice(start, start + FEWEST_PIXELS);
      return [{ label, span: [Math.min(low, around[0]), Math.max(high, around.at(-1))] }];
    });
    return spans.slice(0, CLOSE_UPS).sort((a, b) => a.span[0] - b.span[0]);
  }

  #describe(at) {
    if (!this.pixels) return;
    const { wavelength, ivar, cleaned } = this.pixels;
    let text = "Drag to zoom · click to name a line";
    if (at) {
      const i = nearest(wavelength, at);
      const reasons = run.maskReasons.filter(([bit]) => cleaned[i] & bit).map(([, why]) => why);
      text = `${at.toFixed(1)} Å`;
      if (this.choice) text += ` · rest ${(at / (1 + this.choice.z)).toFixed(1)} Å`;
      if (!ivar[i]) text += ` · masked: ${reasons.join(", ") || "no usable data"}`;
    }
    byId("pointer").textContent = text;
  }

  #offerLines(event) {
    const [from, to] = [-CLICK_PIXELS, CLICK_PIXELS].map((dx) => this.whole.at(event, dx)[0]);
    const centre = featureCentre(this.pixels.wavelength, this.whole.traces, from, to);
    const possible = run.lines.filter(
      (line) => line.classes !== "A" && isRedshift(centre / line.wavelength - 1),
    );
    const buttons = possible.sort((a, b) => a.wavelength - b.wavelength).map((line) => {
      const onclick = () => this.onChoose({ z: centre / line.wavelength - 1 });
      const hint = element("small", {}, `z ${(centre / line.wavelength - 1).toFixed(3)}`);
      const name = `${line.label} ${line.wavelength.toFixed(0)}`;
      const button = element("button", { onclick }, name, hint);
      button.style.setProperty("--colour", lineColour(line));
      return button;
    });
    const menu = byId("line-menu");
    const question = element("p", {}, `The feature at ${centre.toFixed(1)} Å is…`);
    menu.replaceChildren(question, ...buttons);
    Object.assign(menu.style, { left: 0, top: 0 });
    menu.hidden = false;
    // Beside the pointer, to leave the feature in sight and a double click possible.
    const fitsRight = event.clientX + 20 + menu.offsetWidth < innerWidth;
    menu.style.left = `${Math.max(0, event.clientX + (fitsRight ? 20 : -20 - menu.offsetWidth))}px`;
    const lowest = innerHeight - menu.offsetHeight;
    menu.style.top = `${Math.max(0, Math.min(event.clientY - 40, lowest))}px`;
  }
}
