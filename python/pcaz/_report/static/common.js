// The run, and small tools. The scripts share one scope, in the order that page.py lists them.

const run = JSON.parse(document.getElementById("data").textContent);
const LETTERS = "ABCDE"; // of the candidates
const byId = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");
const className = (spectype) => run.classes[spectype] ?? spectype;
const isRedshift = (z) => z > run.redshiftLimits[0] && z < run.redshiftLimits[1];
const rootStyle = getComputedStyle(document.documentElement);
const colours = {}; // kept, since asking the browser makes it lay out the page
const colour = (name) => (colours[name] ??= rootStyle.getPropertyValue(`--${name.toLowerCase()}`).trim());

/** Strings among the children become text, never markup: names may hold anything. */
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function notify(text) {
  const notices = byId("notices");
  if (!notices.textContent.includes(text)) notices.append(element("p", {}, text));
}

function probability(value) {
  if (value === null) return "";
  return value > 0.999 ? ">0.999" : value < 0.001 ? "<0.001" : value.toFixed(3);
}

/** The index of the value of an ascending array that is nearest to `x`. */
function nearest(values, x) {
  let [low, high] = [0, values.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (values[middle] < x) low = middle;
    else high = middle;
  }
  return x - values[low] < values[high] - x ? low : high;
}
