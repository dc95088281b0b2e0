// The review itself: which spectrum and redshift are on show, and what the keys do.

const SAME_REDSHIFT = 1e-7;

let target = null; // the spectrum on show
let pixels = null; // its arrays, once unpacked
let choice = null; // one of its candidates, or the reviewer's own {z, spectype}
let template = ""; // the name of the one that the reviewer asked for, if any
let fitter = null;

const templatesLoaded = Template.load();

const verdicts = new Verdicts((changed) => {
  list.refresh(changed);
  showVerdict();
});
const list = new TargetList(verdicts, open, () => {
  if (list.shown.includes(target)) list.highlight(target);
  else open(list.shown[0]);
});
const plots = new Plots(choose, (picked) => {
  choose(picked);
  if (!target.candidates.includes(picked)) snap(); // as a pixel of the curve is too coarse
});

const isSame = (a, b) => a.spectype === b?.spectype && Math.abs(a.z - b.z) < SAME_REDSHIFT;

/** The recorded redshift or, failing that, the best candidate. */
function standing() {
  const verdict = verdicts.of(target);
  return verdict.z === null ? target.candidates[0] : verdict;
}

async function open(next) {
  target = next;
  byId("detail").style.display = next ? "" : "none";
  list.highlight(next);
  if (!next) return;
  try {
    sessionStorage.setItem(location.pathname, next.key);
  } catch {
    // Only the place in the list is lost.
  }
  showFacts();
  byId("comment").value = verdicts.of(next).comment;
  byId("detail").setAttribute("aria-busy", "true");
  [pixels, fitter, template] = [undefined, null, ""];
  choose(standing());
  const unpacked = next.packed && (await unpack(next.packed));
  await templatesLoaded;
  if (target !== next) return;
  pixels = unpacked;
  showModel();
  byId("detail").setAttribute("aria-busy", "false");
}

function showFacts() {
  const { name, flags, file, index, zerr, zwindow, second, problem, packed } = target;
  Object.assign(byId("name"), { textContent: name, title: name });
  const chips = flags.map((flag) => element("span", {}, flag));
  if (!flags.length) chips.push(element("span", { className: "secure" }, "no flags"));
  byId("flags").replaceChildren(...chips);
  const facts = [
    packed && `S/N ${packed.snr.toFixed(1)}`,
    zerr && `z error ${+zerr.toPrecision(2)}`,
    zwindow && `P is for z within ${count(zwindow)} km/s`,
    packed?.binning > 1 && `binned by ${packed.binning}`,
    `${file.split(/[\\/]/).at(-1)}, spectrum ${index}`,
  ];
  const textContent = facts.filter(Boolean).join(" · ");
  Object.assign(byId("facts"), { textContent, title: `${textContent}\n${file}` });
  showPosition();
  Object.assign(byId("problem"), { textContent: problem, hidden: !problem });
  byId("measured").textContent = target.measured;
  byId("second").textContent = second ? `${second.words}, P ${probability(second.zprob)}` : "";
  byId("second").hidden = !second;
  byId("candidates").replaceChildren(...target.candidates.map(candidateButton));
}

/** Links, which ask nothing of the network until they are followed. */
function showPosition() {
  const isKnown = Number.isFinite(target.ra) && Number.isFinite(target.dec);
  byId("position").hidden = !isKnown;
  if (!isKnown) return;
  const [ra, dec] = [target.ra.toFixed(6), target.dec.toFixed(6)];
  const signed = target.dec < 0 ? dec : `+${dec}`;
  byId("coordinates").textContent = `${ra} ${signed}`;
  byId("legacy").search = new URLSearchParams({ ra, dec, zoom: 16, mark: `${ra},${dec}` });
  byId("aladin").search = `target=${encodeURIComponent(`${ra} ${signed}`)}&fov=0.02`;
}

function candidateButton(candidate, rank) {
  const { z, spectype, subtype, zprob, deltachi2, isNew } = candidate;
  const delta = rank && !isNew && deltachi2 !== null ? `Δχ² ${deltachi2.toFixed(1)}` : "";
  const button = element(
    "button",
    { onclick: () => choose(candidate), title: `${subtype} ${delta}`.trim() },
    element("b", {}, LETTERS[rank]),
    ` ${className(spectype)} ${z.toFixed(4)}`,
    element("small", {}, zprob === null ? delta : `P ${probability(zprob)}`),
  );
  if (isNew) button.append(element("em", { title: "Not in the results: what pcaz gives now" }, "refit"));
  button.style.setProperty("--colour", colour(spectype));
  return button;
}

/** Shows a redshift, without recording it. `typing` leaves the box as the reviewer has it. */
function choose(wanted, typing = false) {
  // No star is far from z = 0, so a redshift that is given no class is then a galaxy's.
  const usual = choice?.spectype === "STAR" && Math.abs(wanted?.z) > 0.01 ? null : choice?.spectype;
  const own = wanted && { z: wanted.z, spectype: wanted.spectype ?? usual ?? "GALAXY" };
  if (own?.spectype !== choice?.spectype || target.candidates.includes(wanted)) template = "";
  choice = own && (target.candidates.find((each) => isSame(each, own)) ?? own);
  [...byId("candidates").children].forEach((button, rank) => {
    button.setAttribute("aria-pressed", target.candidates[rank] === choice);
  });
  if (!typing) byId("redshift").value = choice?.z.toFixed(5) ?? "";
  byId("redshift").removeAttribute("aria-invalid");
  byId("spectype").value = choice?.spectype ?? "GALAXY";
  showVerdict();
  if (pixels !== undefined) showModel();
}

function templateFitter() {
  return pixels && choice && (fitter ??= new TemplateFitter(pixels));
}

/** A candidate's own model, unless it has none or a template was asked for. */
function showModel() {
  const hasOwn = Boolean(pixels?.models[choice?.model]);
  const fit = template || !hasOwn ? templateFitter()?.fit(choice, template) : null;
  const names = Template.names(choice?.spectype).map((name) => new Option(name));
  byId("template").replaceChildren(new Option(hasOwn ? "pcaz's model" : "best template", ""), ...names);
  Object.assign(byId("template"), { value: template, disabled: !pixels || !choice });
  const match = fit?.isGuess ? "no match" : `match ${fit?.match.toFixed(1)}σ`;
  byId("match").textContent = fit ? (template ? match : `“${fit.name}”, ${match}`) : "";
  plots.show(pixels, target, choice, fit);
}

function useTemplate(name) {
  template = name;
  if (pixels) showModel();
}

/** The value of the option that is `by` after a list's own, going round. */
function optionAfter(id, by) {
  const { options, selectedIndex } = byId(id);
  return [...options].at((selectedIndex + by) % options.length)?.value;
}

function moveTo(z) {
  if (isRedshift(z)) choose({ z, spectype: choice.spectype });
}

function nudge(steps) {
  if (templateFitter()) moveTo((1 + choice.z) * Math.exp(steps * fitter.nudge) - 1);
}

/** pcaz places a peak better than a mean template does, so one that it found is taken as it is. */
function snap() {
  if (!templateFitter()) return;
  const z = fitter.snap(choice, template);
  const miss = (each) => Math.abs(Math.log1p(each.z) - Math.log1p(z));
  const found = [...target.candidates, target.second].filter(
    (each) => !template && each?.spectype === choice.spectype && miss(each) < fitter.reach(choice) / 2,
  );
  moveTo(found.sort((a, b) => miss(a) - miss(b))[0]?.z ?? z);
}

function showVerdict() {
  const done = run.targets.filter((each) => verdicts.of(each).quality).length;
  byId("progress").textContent = `${count(done)} of ${count(run.targets.length)} reviewed`;
  if (!target) return;
  const verdict = verdicts.of(target);
  for (const button of byId("verdict").querySelectorAll("[data-quality]")) {
    button.setAttribute("aria-pressed", +button.dataset.quality === verdict.quality);
    button.disabled = !choice && button.dataset.quality > 1;
  }
  const inWords = ({ z, spectype }) =>
    z === null ? "no redshift" : `${className(spectype)} at z = ${z.toFixed(5)}`;
  const isPending = Boolean(choice) && !isSame(choice, standing());
  const sentences = [
    verdict.quality
      ? `Recorded: ${inWords(verdict)}, quality ${verdict.quality}.`
      : "Not reviewed.",
    choice && (isPending || !verdict.quality) && `Press 2, 3 or 4 to record ${inWords(choice)}.`,
  ];
  byId("recorded").textContent = sentences.filter(Boolean).join(" ");
  byId("recorded").classList.toggle("pending", isPending);
}

function rate(quality) {
  if (quality > 1 && !choice) return;
  const { z, spectype } = quality > 1 ? choice : NO_VERDICT;
  verdicts.update(target, { quality, z, spectype });
  if (quality) step(1);
}

function step(by) {
  const next = list.shown[list.shown.indexOf(target) + by];
  if (next) open(next);
}

function nextUnreviewed() {
  const after = list.shown.indexOf(target) + 1;
  const inTurn = [...list.shown.slice(after), ...list.shown.slice(0, after)];
  open(inTurn.find((each) => !verdicts.of(each).quality) ?? target);
}

function stepCandidate(by) {
  const { candidates } = target;
  const rank = candidates.indexOf(choice);
  if (candidates.length) choose(candidates.at(rank < 0 ? 0 : (rank + by) % candidates.length));
}

/** An absorber is a galaxy's gas, and has its templates. */
function chooseSecond() {
  const { second } = target;
  if (second) choose({ z: second.z, spectype: second.spectype.replace("ABSORBER", "GALAXY") });
}

function typeRedshift() {
  const text = byId("redshift").value.trim().replace(",", ".").replace("−", "-");
  const z = text ? Number(text) : NaN;
  if (isRedshift(z)) choose({ z }, true);
  else byId("redshift").setAttribute("aria-invalid", "true");
}

const KEYS = {
  "n ArrowRight ArrowDown": () => step(1),
  "b p ArrowLeft ArrowUp": () => step(-1),
  u: nextUnreviewed,
  o: () => stepCandidate(1),
  O: () => stepCandidate(-1),
  x: chooseSecond,
  ",": () => nudge(-1),
  ".": () => nudge(1),
  "<": () => nudge(-10),
  ">": () => nudge(10),
  s: snap,
  t: () => useTemplate(optionAfter("template", 1)),
  T: () => useTemplate(optionAfter("template", -1)),
  k: () => choice && choose({ z: choice.z, spectype: optionAfter("spectype", 1) }),
  "0 1 2 3 4": (event) => event.repeat || rate(+event.key),
  c: () => byId("comment").focus(),
  z: () => (byId("redshift").focus(), byId("redshift").select()),
  "/": () => byId("search").focus(),
  "+ =": () => plots.smoothBy(1),
  "-": () => plots.smoothBy(-1),
  m: () => byId("show-model").click(),
  l: () => byId("show-lines").click(),
  r: () => pixels && plots.whole.zoom(),
  "?": () => byId("help").showModal(),
  Escape: () => plots.closeMenu(),
};

addEventListener("keydown", (event) => {
  const { key, ctrlKey, metaKey, altKey } = event;
  if ((ctrlKey || metaKey) && key === "s") {
    event.preventDefault();
    verdicts.save();
  } else if (event.target.matches("#comment, #redshift, #search")) {
    if ((key === "Enter" || key === "Escape") && !event.isComposing) event.target.blur();
  } else if (target && !ctrlKey && !metaKey && !altKey && !document.querySelector("dialog[open]")) {
    const action = Object.entries(KEYS).find(([keys]) => keys.split(" ").includes(key))?.[1];
    if (!action) return;
    event.preventDefault();
    action(event);
  }
});
addEventListener("beforeunload", (event) => {
  if (verdicts.unsaved && !verdicts.isStored) event.preventDefault();
});

for (const [value, name] of Object.entries(run.classes)) {
  byId("spectype").append(element("option", { value }, name));
}
for (const button of byId("verdict").querySelectorAll("[data-quality]")) {
  button.onclick = () => rate(+button.dataset.quality);
}
byId("spectype").oninput = () => choice && choose({ ...choice, spectype: byId("spectype").value });
byId("template").oninput = () => useTemplate(byId("template").value);
byId("lower").onclick = () => nudge(-1);
byId("raise").onclick = () => nudge(1);
byId("snap").onclick = snap;
byId("second").onclick = chooseSecond;
byId("redshift").oninput = typeRedshift;
byId("redshift").onblur = () => target && choose(choice);
byId("comment").oninput = () => verdicts.update(target, { comment: byId("comment").value });
byId("previous").onclick = () => step(-1);
byId("next").onclick = () => step(1);
byId("save").onclick = () => verdicts.save();
byId("show-summary").onclick = () => byId("summary").showModal();
byId("show-help").onclick = () => byId("help").showModal();

function lastOpened() {
  try {
    return run.targets.find((each) => each.key === sessionStorage.getItem(location.pathname));
  } catch {
    return undefined;
  }
}

showSummary();
open(lastOpened() ?? list.shown.find((each) => !verdicts.of(each).quality) ?? list.shown[0]);
