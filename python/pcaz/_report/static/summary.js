// What the page says of the whole run, embedded or not.

function showSummary() {
  const { title, totals, notices, lists, histogram } = run.summary;
  document.title = `${title} · pcaz review`;
  byId("title").textContent = title;
  byId("totals").textContent = totals;
  notices.forEach(notify);
  for (const [heading, entries] of lists.filter(([, entries]) => entries.length)) {
    const items = entries.flatMap(([term, text]) => [
      element("dt", {}, term),
      element("dd", {}, text),
    ]);
    const parts = [element("h3", {}, heading), element("dl", {}, ...items)];
    byId("summary-lists").append(element("section", {}, ...parts));
  }
  byId("histogram").hidden = !histogram;
  if (histogram) new Chart(byId("histogram"), [8, 16, 33, 50], (chart) => paintBars(chart, histogram));
}

function paintBars(chart, { edges, all, secure }) {
  Object.assign(chart, { x: [edges[0], edges.at(-1)], y: [0, Math.max(4, 1.05 * Math.max(...all))] });
  chart.axes("Redshift", "Spectra");
  for (const [counts, tint] of [[all, "mask"], [secure, "emission"]]) {
    counts.forEach((number, k) => {
      const [left, right] = [chart.toX(edges[k]), chart.toX(edges[k + 1]) - 1];
      if (number) chart.rectangle(left, chart.toY(number), right, chart.height, colour(tint));
    });
  }
}
