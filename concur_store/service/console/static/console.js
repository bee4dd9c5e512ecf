// Draws the plots, and keeps a page up to date.
"use strict";

const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#1c2430", "#8d96a3"];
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

// Each part of the page as the server sent it, before plots were drawn in it or its SQL was opened.
const sent = new WeakMap();

function adopt(part, markup = part.outerHTML) {
  sent.set(part, markup);
  part.querySelectorAll("[data-plot]").forEach(draw);
}

// Puts a newer part in the place of an older one, and leaves what the reader was doing in it as it was.
function renew(old, fresh) {
  const markup = fresh.outerHTML;
  const pairs = (selector) => {
    const theirs = fresh.querySelectorAll(selector);
    return [...old.querySelectorAll(selector)].map((own, i) => [own, theirs[i]]).filter(([, other]) => other);
  };
  const scrolled = pairs(".scroll").map(([own, other]) => [own.scrollLeft, other]);
  const active = document.activeElement;
  const focused = pairs("a, input, button, summary").find(([own]) => own === active)?.[1];
  for (const [own, other] of pairs("details")) other.open = own.open;
  for (const [own, other] of pairs("input")) other.value = own.value;
  old.replaceWith(fresh);
  for (const [left, other] of scrolled) other.scrollLeft = left;
  focused?.focus({ preventScroll: true });
  if (focused?.matches("input")) focused.setSelectionRange(active.selectionStart, active.selectionEnd);
  adopt(fresh, markup);
}

function update(main, fresh) {
  const unmatched = [...main.children];
  let previous = null;
  for (const part of [...fresh.children]) {
    const isSame = (old) => (part.id ? old.id === part.id : sent.get(old) === part.outerHTML);
    const place = unmatched.findIndex(isSame);
    const [old] = place < 0 ? [] : unmatched.splice(place, 1);
    if (!old) {
      previous ? previous.after(part) : main.prepend(part);
      adopt(part);
    } else if (sent.get(old) !== part.outerHTML) {
      renew(old, part);
    }
    previous = part.isConnected && main.contains(part) ? part : old;
  }
  unmatched.forEach((old) => old.remove());
  main.dataset.read = fresh.dataset.read;
  main.dataset.refresh = fresh.dataset.refresh ?? "";
}

async function refresh() {
  const main = document.querySelector("main");
  const notice = document.querySelector("#stale");
  let trouble = "";
  try {
    const answer = await fetch(location.href, { signal: AbortSignal.timeout(45000) });
    if (answer.status === 401) return location.reload(); // The sign-in has expired.
    const fresh = new DOMParser().parseFromString(await answer.text(), "text/html").querySelector("main");
    if (answer.ok) update(main, fresh);
    else trouble = fresh?.querySelector(".mistake")?.textContent ?? `The server answers with status ${answer.status}.`;
  } catch {
    trouble = "The server does not answer.";
  }
  notice.hidden = !trouble;
  notice.textContent = trouble && `This page is from ${main.dataset.read}, and cannot be refreshed. ${trouble}`;
  wait();
}

function wait() {
  const seconds = Number(document.querySelector("main").dataset.refresh);
  if (!seconds) return;
  if (document.hidden) document.addEventListener("visibilitychange", refresh, { once: true });
  else setTimeout(refresh, 1000 * seconds);
}

// Back must ask the server again, which may by now want the token.
addEventListener("pageshow", (event) => event.persisted && location.reload());
[...document.querySelector("main").children].forEach((part) => adopt(part));
wait();
