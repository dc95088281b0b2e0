// The reviewer's verdicts: kept by the browser, and saved as the CSV that verdicts.py reads.

const NO_VERDICT = { quality: 0, z: null, spectype: "", comment: "" };

/** Each verdict has a storage key of its own, so two open pages cannot undo each other's work. */
class Verdicts {
  #kept = new Map();
  unsaved = false;
  isStored = true;

  constructor(onChange) {
    this.onChange = onChange;
    for (const target of run.targets) this.#load(target);
    addEventListener("storage", ({ key }) => {
      for (const target of run.targets.filter((each) => each.key === key)) {
        this.#load(target);
        onChange(target);
      }
    });
  }

  #load(target) {
    let stored = null;
    try {
      stored = JSON.parse(localStorage.getItem(target.key) ?? localStorage.getItem(target.firstKey));
    } catch {
      this.#warn();
    }
    // A verdict merged into the results since this browser's was given is the newer one.
    const merged = JSON.stringify(target.verdict);
    const verdict = !target.verdict || stored?.replaces === merged ? stored : target.verdict;
    if (verdict) this.#kept.set(target.key, verdict);
  }

  #warn() {
    this.isStored = false;
    notify("This browser is not keeping your verdicts: save them before you close the page.");
  }

  of(target) {
    return this.#kept.get(target.key) ?? NO_VERDICT;
  }

  update(target, changes) {
    const verdict = { ...this.of(target), ...changes, replaces: JSON.stringify(target.verdict) };
    this.#kept.set(target.key, verdict);
    this.unsaved = true;
    try {
      localStorage.setItem(target.key, JSON.stringify(verdict));
    } catch {
      this.#warn();
    }
    // A spectrum that was given twice has one key.
    run.targets.filter((each) => each.key === target.key).forEach(this.onChange);
  }

  save() {
    const lines = ["PCAZ_KEY,NAME,AUTO_Z,REVIEW_QUALITY,REVIEW_Z,REVIEW_SPECTYPE,REVIEW_COMMENT"];
    for (const target of run.targets.filter((each) => this.#kept.has(each.key))) {
      const { quality, z, spectype, comment } = this.of(target);
      const [name, remark] = [target.name, comment].map(textCell);
      const [auto, chosen] = [target.z, z].map((value) => value?.toFixed(8) ?? "");
      lines.push([target.key, name, auto, quality, chosen, spectype, remark].join(","));
    }
    // The byte-order mark tells spreadsheets that this is UTF-8.
    const file = new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" });
    element("a", { href: URL.createObjectURL(file), download: run.verdictsFile }).click();
    this.unsaved = false;
  }
}

/** An apostrophe goes wherever a spreadsheet, splitting at any separator, could see a formula. */
function textCell(text) {
  const plain = text.replace(/[\x00-\x1f]/g, " ").replace(/(^|;)(?=[\s"]*[=+\-@'])/g, "$1'");
  return `"${plain.replaceAll('"', '""')}"`;
}
