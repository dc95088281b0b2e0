// Flux against wavelength, with the error, the masks, the lines and the sky.

const BOX_PIXELS = 40; // a drag that is taller zooms the flux too

/** A close-up, which is not `isWhole`, has no axes or labels. */
class SpectrumChart extends Chart {
  constructor(box, isWhole) {
    super(box, isWhole ? [5, 16, 33, 50] : [2, 2, 2, 2], () => this.traces && this.#paint());
    this.isWhole = isWhole;
  }

  /** `traces` are those of signal.js, with the model. With no `span`, the zoom stays. */
  show(pixels, traces, lines, span) {
    Object.assign(this, { pixels, traces, lines });
    this.footer = pixels.sky ? (this.isWhole ? 44 : 14) : pixels.hasAtmosphere ? (this.isWhole ? 16 : 7) : 0;
    if (span) this.zoom(span);
    else this.zoom(this.x, this.heldFlux);
  }

  /** To a range of wavelength, kept within the spectrum; or to all of it. */
  zoom([from, to] = [0, Infinity], heldFlux = null) {
    const { wavelength } = this.pixels;
    const [first, last] = [wavelength[0], wavelength.at(-1)];
    const narrowest = (5 * (last - first)) / wavelength.length;
    const width = Math.min(Math.max(to - from, narrowest), last - first);
    const min = Math.max(first, Math.min(from, last - width));
    this.x = [min, width < last - first ? min + width : last];
    const ends = this.x.map((end) => nearest(wavelength, end));
    this.heldFlux = heldFlux;
    this.y = heldFlux ?? fluxRange(this.traces, ...ends, this.isWhole && width === last - first);
    this.draw();
  }

  /** Dragging and the wheel zoom. `onClick` gets any other press, and `onMove` the wavelength. */
  listen(onClick, onMove) {
    const { area } = this;
    const [cursor, frame] = ["cursor", "frame"].map((className) =>
      area.appendChild(element("div", { className, hidden: true })),
    );
    let [start, wasDrag] = [null, false];
    const isFar = (event, axis, pixels) => Math.abs(event[axis] - start[axis]) >= pixels;
    area.onpointerdown = (event) => {
      start = event.button ? null : event;
      area.setPointerCapture(event.pointerId);
    };
    area.onpointermove = (event) => {
      const { left, top } = area.getBoundingClientRect();
      Object.assign(cursor, { hidden: false }).style.left = `${event.clientX - left}px`;
      onMove(this.at(event)[0]);
      frame.hidden = !start || !isFar(event, "clientX", CLICK_PIXELS);
      if (frame.hidden) return;
      const isBox = isFar(event, "clientY", BOX_PIXELS);
      Object.assign(frame.style, {
        left: `${Math.min(start.clientX, event.clientX) - left}px`,
        width: `${Math.abs(start.clientX - event.clientX)}px`,
        top: isBox ? `${Math.min(start.clientY, event.clientY) - top}px` : 0,
        height: isBox ? `${Math.abs(start.clientY - event.clientY)}px` : "100%",
      });
    };
    area.onpointerup = (event) => {
      if (!start) return;
      const range = (axis) => [start, event].map((each) => this.at(each)[axis]).sort((a, b) => a - b);
      wasDrag = isFar(event, "clientX", CLICK_PIXELS);
      if (wasDrag) this.zoom(range(0), isFar(event, "clientY", BOX_PIXELS) ? range(1) : null);
      [start, frame.hidden] = [null, true];
    };
    area.onpointerleave = () => {
      [start, frame.hidden, cursor.hidden] = [null, true, true];
      onMove();
    };
    area.onclick = (event) => wasDrag || onClick(event);
    area.ondblclick = () => this.zoom();
    area.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
  }

  #wheel(event) {
    event.preventDefault();
    const [[from, to], { deltaX, deltaY }] = [this.x, event];
    if (event.shiftKey || Math.abs(deltaX) > Math.abs(deltaY)) {
      const shift = ((to - from) * (deltaX || deltaY)) / 1000;
      this.zoom([from + shift, to + shift], this.heldFlux);
    } else {
      const [[at], factor] = [this.at(event), Math.exp(deltaY / 400)];
      this.zoom([at - (at - from) * factor, at + (to - at) * factor]);
    }
  }

  #paint() {
    const { wavelength, exponent } = this.pixels;
    const { error, masked, flux, model, isGuess } = this.traces;
    this.within(0, this.floor, () => {
      this.#shadeMasked();
      // Where zero is out of view the error stands on the floor, still to scale.
      const base = Math.max(this.y[0], 0);
      this.fill(wavelength, error, `${colour("error")}80`, this.toY(base), (e) => this.toY(base + e));
      this.line(wavelength, masked, colour("mask"));
      this.line(wavelength, flux, colour("ink"));
      if (isGuess) this.ctx.setLineDash([4, 3]);
      if (model) this.line(wavelength, model, colour("model"), 1.4);
    });
    this.within(0, this.floor, () => this.#markLines());
    if (this.footer) this.within(this.floor, this.height, () => this.#paintSky());
    if (!this.isWhole) return;
    this.axes("Observed vacuum wavelength (Å)", exponent ? `Flux / 1e${exponent}` : "Flux");
    if (this.footer) this.text("sky", -6, this.height, colour("sky"), "right", "bottom");
  }

  #shadeMasked() {
    const { wavelength, ivar } = this.pixels;
    const edge = (i) => {
      const [before, after] = [wavelength[i - 1], wavelength[i]];
      return this.toX(((before ?? after) + (after ?? before)) / 2);
    };
    for (let start = ivar.indexOf(0), stop; start >= 0; start = ivar.indexOf(0, stop)) {
      for (stop = start; ivar[stop] === 0; ) stop++;
      const [left, right] = [Math.max(edge(start), 0), Math.min(edge(stop), this.width)];
      if (right > left) this.rectangle(left, 0, right, this.floor, `${colour("mask")}2a`);
    }
  }

  #paintSky() {
    const { wavelength, sky, hasAtmosphere } = this.pixels;
    const [top, { height }] = [this.floor + 3, this];
    for (const band of hasAtmosphere ? run.telluricBands : []) {
      this.rectangle(this.toX(band[0]), top, this.toX(band[1]), height, `${colour("grey")}40`);
    }
    if (sky) this.fill(wavelength, sky, colour("sky"), height, (v) => height - 1 - v * (height - top - 1));
    for (const x of sky ? [] : run.skyLines.map(this.toX)) {
      this.rectangle(x - 0.5, top, x, height, colour("sky"));
    }
  }

  /**
   * Lines come most telling first, and one whose label has no room is left out.
   * A second object's labels go along the bottom.
   */
  #markLines() {
    const [top, bottom, { floor, isWhole }] = [[[], []], [[], []], this];
    for (const { label, observed, tint, isSecond } of this.lines) {
      const [rows, x] = [isSecond ? bottom : top, this.toX(observed)];
      if (!(x > 0 && x < this.width)) continue;
      if (!isWhole) {
        this.dashes(x, 14, floor, `${tint}80`);
        continue;
      }
      const half = this.ctx.measureText(label).width / 2 + 2;
      const centre = Math.max(half, Math.min(x, this.width - half));
      const row = rows.findIndex((taken) => taken.every(([at, h]) => Math.abs(centre - at) > half + h));
      if (row < 0) continue;
      rows[row].push([centre, half]);
      this.dashes(x, 27, isSecond ? floor - 27 : floor, `${tint}80`);
      const y = isSecond ? floor - 12 - 13 * row : 1 + 13 * row;
      if (isSecond) this.rectangle(centre - half + 1, y - 1, centre + half - 1, y + 11, "white");
      this.text(label, centre, y, tint);
    }
  }
}
