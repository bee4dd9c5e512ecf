// Draws the plots, and keeps a page about running jobs up to date. Everything else is plain links and forms.
"use strict";

const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#1c2430", "#8d96a3"];
const REFRESH_MS = 2000;
const HOUR = 3600, DAY = 24 * HOUR;
// For ticks at least so far apart: their label, and the label when the year, month or day changes.
const TICKS = [
  [365 * DAY, "{YYYY}", null, null, null, null, null, null, 1],
  [28 * DAY, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [DAY, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [0, "{HH}:{mm}", "\n{D} {MMM} {YYYY}", null, "\n{D} {MMM}", null, null, null, 1],
];

function draw(holder) {
  const { times, lines, timezone } = JSON.parse(holder.dataset.plot);
  const size = () => ({ width: holder.clientWidth, height: 240 });
  const paths = uPlot.paths.stepped({ align: 1 }); // A value holds until the next.
  const series = Object.keys(lines).map((label, i) => ({ label, paths, stroke: COLOURS[i % COLOURS.length], width: 1.2 }));
  const widest = (plot, labels) => 24 + 7.5 * Math.max(4, ...(labels ?? []).map((label) => label.length));
  const options = {
    ...size(),
    tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), timezone),
    series: [{ label: "Hour", value: "{YYYY}-{MM}-{DD} {HH}:{mm}" }, ...series],
    axes: [{ values: TICKS }, { size: widest }],
  };
  const plot = new uPlot(options, [times, ...Object.values(lines)], holder);
  new ResizeObserver(() => plot.setSize(size())).observe(holder);
}

async function refresh() {
  const busy = document.hidden || document.activeElement.matches("input") || document.querySelector("details[open]");
  const answer = busy ? null : await fetch(location.href).catch(() => null);
  if (answer?.ok) {
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    document.querySelector("main").replaceWith(page.querySelector("main"));
    start();
  } else {
    setTimeout(refresh, REFRESH_MS);
  }
}

function start() {
  document.querySelectorAll("[data-plot]").forEach(draw);
  if (document.querySelector("main[data-live]")) setTimeout(refresh, REFRESH_MS);
}

start();
