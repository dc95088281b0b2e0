// The plots of one spectrum at one redshift, and what the mouse does on them.

const CLOSE_UPS = 4;
const FEWEST_PIXELS = 24; // in a close-up, which widens at low resolution

function lineColour(line, spectype) {
  return colour(line.emission && spectype !== "STAR" ? "emission" : "absorption");
}

class Plots {
  /** `onChoose` is given a candidate, or a redshift of the reviewer's own as {z}. */
  constructor(onChoose) {
    this.onChoose = onChoose;
    this.whole = new SpectrumChart(byId("spectrum"), true);
    this.curve = new CurveChart(byId("curve"), onChoose);
    this.closeUps = Array.from({ length: CLOSE_UPS }, () => {
      const caption = element("span", {});
      const box = byId("close-ups").appendChild(element("div", { className: "plot" }, caption));
      const view = new SpectrumChart(box, false);
      box.onclick = () => this.whole.zoom(view.span);
      return { box, caption, view };
    });
    for (const id of ["smooth", "show-model", "show-lines"]) {
      byId(id).oninput = () => this.#draw(this.whole.span);
    }
    const { over } = this.whole.plot;
    onClick(this.whole.plot, (_, event) => this.#offerLines(event));
    over.addEventListener("dblclick", () => this.closeMenu());
    over.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    over.addEventListener("mousemove", ({ clientX }) => {
      this.#describe(xAt(this.whole.plot, clientX));
    });
    over.addEventListener("mouseleave", () => this.#describe());
    addEventListener("mousedown", (event) => {
      if (!byId("line-menu").contains(event.target)) this.closeMenu();
    });
  }

  /** A new spectrum starts whole and at its own smoothing; a new choice keeps both. */
  show(pixels, { candidates, second }, choice) {
    const isNew = pixels !== this.pixels;
    Object.assign(this, { pixels, second, choice });
    this.closeMenu();
    byId("plots").classList.toggle("empty", !pixels);
    if (!pixels) return;
    if (isNew) {
      this.whole.plot.axes[1].label = pixels.exponent ? `Flux / 1e${pixels.exponent}` : "Flux";
      byId("smooth").max = Math.max(Math.min(60, pixels.flux.length >> 4), 2 * pixels.smoothing);
      byId("smooth").value = pixels.smoothing;
    }
    byId("curve").hidden = !pixels.curveRange;
    if (pixels.curveRange) this.curve.show(pixels, candidates, choice);
    this.#draw(isNew ? undefined : this.whole.span);
    this.#describe();
  }

  smoothBy(direction) {
    const fwhm = +byId("smooth").value;
    byId("smooth").value = fwhm + direction * Math.ceil(fwhm / 4);
    this.#draw(this.whole.span);
  }

  closeMenu() {
    byId("line-menu").hidden = true;
  }

  #draw(span) {
    const { pixels, choice, second } = this;
    if (!pixels) return;
    const fwhm = +byId("smooth").value;
    byId("smoothing").value = fwhm > 1 ? `${fwhm * pixels.binning} px` : "off";
    const model = byId("show-model").checked ? pixels.models[choice?.model] : null;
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
    this.whole.show(traces(pixels, model, fwhm), lines, span);
    const [spans, finer] = [this.#closeUpSpans(), traces(pixels, model, Math.ceil(fwhm / 2))];
    this.closeUps.forEach(({ box, caption, view }, k) => {
      box.style.visibility = spans[k] ? "" : "hidden";
      if (!spans[k]) return;
      caption.textContent = spans[k].label;
      view.show(finer, lines, spans[k].span);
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

  #wheel(event) {
    event.preventDefault();
    const [from, to] = this.whole.span;
    const { deltaX, deltaY } = event;
    if (event.shiftKey || Math.abs(deltaX) > Math.abs(deltaY)) {
      const shift = ((to - from) * (deltaX || deltaY)) / 1000;
      this.whole.zoom([from + shift, to + shift]);
    } else {
      const [at, factor] = [xAt(this.whole.plot, event.clientX), Math.exp(deltaY / 400)];
      this.whole.zoom([at - (at - from) * factor, at + (to - at) * factor]);
    }
  }

  #describe(at) {
    const { wavelength, ivar, cleaned } = this.pixels;
    let text = "Drag to zoom · click a feature to name its line";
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
    const { plot } = this.whole;
    const [from, to] = [-CLICK_PIXELS, CLICK_PIXELS].map((dx) => xAt(plot, event.clientX + dx));
    const centre = featureCentre(plot.data, from, to);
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
