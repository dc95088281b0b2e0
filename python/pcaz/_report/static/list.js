// The table of spectra, to sort and filter.

class TargetList {
  #rows = new Map();
  #sort = { by: "rank", sign: 1 };
  shown = [];

  constructor(verdicts, onPick, onFilter) {
    this.verdicts = verdicts;
    if (!run.hasProbabilities) byId("sureness").textContent = "Δχ²";
    run.targets.forEach((target, rank) => {
      target.rank = rank + 1;
      this.#rows.set(target, this.#row(target, () => onPick(target)));
      this.refresh(target);
    });
    for (const heading of document.querySelectorAll("th")) {
      heading.onclick = () => {
        const by = heading.dataset.sort;
        this.#sort = { by, sign: by === this.#sort.by ? -this.#sort.sign : 1 };
        this.arrange();
        onFilter();
      };
    }
    byId("search").oninput = byId("subset").oninput = () => {
      this.arrange();
      onFilter();
    };
    this.arrange();
  }

  #row(target, onclick) {
    const { rank, name, spectype, z, zprob, deltachi2, flags } = target;
    const sureness = run.hasProbabilities ? probability(zprob) : deltachi2?.toFixed(0);
    const texts = [rank, "", className(spectype), z?.toFixed(4), sureness, flags[0] && "●", ""];
    const cells = texts.map((text) => element("td", {}, text ?? ""));
    // A long name loses its middle, since many differ only at the end.
    const parts = [[...name].slice(0, -5), [...name].slice(-5)];
    cells[1].append(...parts.map((letters) => element("span", {}, letters.join(""))));
    cells[1].title = cells[1].ariaLabel = name;
    cells[5].title = flags.join(", ");
    return element("tr", { onclick }, ...cells);
  }

  refresh(target) {
    const { quality, comment } = this.verdicts.of(target);
    const cell = this.#rows.get(target).lastChild;
    cell.textContent = quality || (comment ? "…" : "");
    cell.dataset.quality = quality;
    cell.title = comment;
  }

  highlight(target) {
    this.current?.removeAttribute("aria-current");
    this.current = this.#rows.get(target);
    this.current?.setAttribute("aria-current", "true");
    if (!this.current?.isConnected) return;
    // Not scrollIntoView, which in a narrow window would scroll the plots out of sight.
    const [row, box] = [this.current, byId("list")].map((each) => each.getBoundingClientRect());
    const [above, below] = [row.top - 2 * row.height - box.top, row.bottom + row.height - box.bottom];
    byId("list").scrollTop += Math.min(above, Math.max(below, 0));
  }

  /** Rows move only here, never on a verdict, so that "previous" always leads back. */
  arrange() {
    const { by, sign } = this.#sort;
    const collator = new Intl.Collator("en", { numeric: true });
    const order = (a, b) => {
      if (a === null || b === null) return (a === null) - (b === null);
      return sign * (typeof a === "number" ? a - b : collator.compare(a, b));
    };
    const query = byId("search").value.toLowerCase();
    const terms = query.replace(/\s*([<>]=?|=)\s*/g, "$1").split(/\s+/);
    this.shown = run.targets
      .filter((target) => this.#inSubset(target) && terms.every((term) => this.#has(target, term)))
      .sort((a, b) => order(this.#value(a, by), this.#value(b, by)));
    byId("rows").replaceChildren(...this.shown.map((target) => this.#rows.get(target)));
    byId("count").textContent = count(this.shown.length);
    for (const heading of document.querySelectorAll("th")) {
      const direction = sign > 0 ? "ascending" : "descending";
      heading.setAttribute("aria-sort", heading.dataset.sort === by ? direction : "none");
    }
  }

  #value(target, name) {
    if (name === "quality") return this.verdicts.of(target).quality;
    if (name === "sureness") return run.hasProbabilities ? target.zprob : target.deltachi2;
    return name === "snr" ? (target.packed?.snr ?? null) : target[name];
  }

  #inSubset(target) {
    const [flagged, reviewed] = [target.flags.length > 0, this.verdicts.of(target).quality > 0];
    const subsets = { all: true, flagged, secure: !flagged, reviewed, unreviewed: !reviewed };
    return subsets[byId("subset").value];
  }

  #has(target, term) {
    const [, name, relation, number] = term.match(/^(z|p|snr|q)([<>]=?|=)(-?[\d.]*)$/) ?? [];
    if (name) {
      const value = this.#value(target, { p: "zprob", q: "quality" }[name] ?? name);
      const found = value < +number ? "<" : value > +number ? ">" : "=";
      return !number || (value !== null && relation.includes(found));
    }
    const { name: label, targetid, file, spectype, subtype, flags } = target;
    const { comment } = this.verdicts.of(target);
    const words = [label, targetid, file, spectype, className(spectype), subtype, flags, comment];
    if (target.candidates.some((each) => each.isNew)) words.push("refit");
    return words.join("\n").toLowerCase().includes(term);
  }
}
