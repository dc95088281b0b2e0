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
  if (!histogram) return;
  const paths = uPlot.paths.bars({ size: [0.9] });
  const bars = (label, tint) => series(tint, 0, { label, fill: colour(tint), paths });
  const { centres, all, secure } = histogram;
  const step = centres[1] - centres[0];
  const options = {
    width: 660,
    height: 200,
    cursor: { show: false },
    legend: { live: false },
    scales: {
      x: { time: false, range: [centres[0] - step, centres.at(-1) + step] },
      y: { range: [0, 1.05 * Math.max(...all)] },
    },
    axes: [axis("Redshift"), axis("Spectra", { size: 50 })],
    series: [{}, bars("flagged", "mask"), bars("not flagged", "emission")],
  };
  new uPlot(options, [centres, all, secure], byId("histogram"));
}
