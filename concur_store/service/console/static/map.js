// Zooms and moves the map. Dots, lines and labels keep their size on the screen, so zooming parts them.
"use strict";

const MOST_ZOOM = 32, LEAST_DRAG_PX = 4;

function steer(map) {
  const box = map.viewBox.baseVal;
  const whole = { width: box.width, height: box.height };
  const dots = [...map.querySelectorAll("circle")].map((dot) => [dot, dot.r.baseVal.value]);
  const memory = `map ${location.pathname}`; // The view stays as one clicks from bus to bus.
  const middle = () => ({ x: box.x + box.width / 2, y: box.y + box.height / 2 });
  const pointOf = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
  let zoom = 1, grabbed = null, wasDragged = false;

  function show(x, y, level) {
    if (level !== zoom) for (const [dot, radius] of dots) dot.r.baseVal.value = radius / level ** 0.7;
    zoom = level;
    box.width = whole.width / zoom;
    box.height = whole.height / zoom;
    box.x = Math.min(Math.max(x, 0), whole.width - box.width);
    box.y = Math.min(Math.max(y, 0), whole.height - box.height);
    map.style.setProperty("--zoom", zoom);
    sessionStorage.setItem(memory, JSON.stringify([box.x, box.y, zoom]));
  }

  function zoomAbout(point, factor) {
    const level = Math.min(Math.max(zoom * factor, 1), MOST_ZOOM);
    show(point.x - ((point.x - box.x) * zoom) / level, point.y - ((point.y - box.y) * zoom) / level, level);
  }

  function chosen() {
    const bounds = map.querySelector(".chosen")?.getBBox();
    return bounds && { x: bounds.x + bounds.width / 2, y: bounds.y + bounds.height / 2 };
  }

  for (const button of document.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => zoomAbout(chosen() ?? middle(), Number(button.dataset.zoom)));
  }
  map.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomAbout(pointOf(event), event.deltaY < 0 ? 1.25 : 0.8);
  });
  map.addEventListener("pointerdown", (event) => {
    grabbed = { point: pointOf(event), x: event.clientX, y: event.clientY };
    wasDragged = false;
  });
  map.addEventListener("pointermove", (event) => {
    if (!grabbed || !event.buttons) return;
    wasDragged ||= Math.hypot(event.clientX - grabbed.x, event.clientY - grabbed.y) > LEAST_DRAG_PX;
    const now = pointOf(event);
    if (wasDragged) show(box.x + grabbed.point.x - now.x, box.y + grabbed.point.y - now.y, zoom);
  });
  map.addEventListener("click", (event) => wasDragged && event.preventDefault());
  map.addEventListener("dragstart", (event) => event.preventDefault());

  show(...(JSON.parse(sessionStorage.getItem(memory)) ?? [0, 0, 1]));
  const point = chosen();
  if (point && (Math.abs(point.x - middle().x) > box.width / 2 || Math.abs(point.y - middle().y) > box.height / 2)) {
    show(point.x - box.width / 2, point.y - box.height / 2, zoom);
  }
}

document.querySelectorAll("svg.map").forEach(steer);
