const { width, height, rows, cols, reference } = data.info;
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

function load(src) {
  return new Promise((resolve) => {
    const image = Object.assign(new Image(), { onload: () => resolve(image), src });
  });
}

function showSummary() {
  const summary = `${data.input} · ${rows}×${cols} views of ${width}×${height} · model ${data.model}`;
  add(document.body, "p", { className: "note", textContent: summary });
  for (const warning of data.info.warnings) add(document.body, "p", { className: "warning", textContent: warning });
  const table = add(document.body, "table", { id: "scores" });
  const [names, values] = [add(table, "tr"), add(table, "tr")];
  for (const [name, value] of data.scores) {
    add(names, "th", { textContent: name });
    add(values, "td", { textContent: value === null ? "∞" : value.toFixed(3) });
  }
}

function showComparison({ scale, bicubic, ours, error }) {
  add(document.body, "h2", { textContent: `×${scale}: bicubic on the left, ours on the right` });
  const slider = add(document.body, "input", { id: "slider", type: "range", min: 0, max: 100, step: 0.1, value: 50 });
  slider.setAttribute("aria-label", "Where bicubic ends and ours begins");
  const frame = add(add(document.body, "div", { className: "scroller" }), "div", { className: "comparison" });
  frame.style.minWidth = `${width * scale}px`;
  add(frame, "img", { src: bicubic, alt: "bicubic" });
  const top = add(frame, "img", { id: "ours", src: ours, alt: "ours" });
  const divider = add(frame, "div", { className: "divider" });
  slider.oninput = () => {
    top.style.clipPath = `inset(0 0 0 ${slider.value}%)`;
    divider.style.left = `calc(${slider.value}% - 2px)`;
  };
  slider.oninput();
  if (error) {
    add(document.body, "h2", { textContent: "Error: white is exact, black is off by 16 grey levels or more" });
    add(document.body, "img", { src: error, alt: "error" });
  }
}

function panel(parent, title, properties) {
  const box = add(parent, "div");
  add(box, "h2", { textContent: title });
  const canvas = add(box, "canvas", { width, height, ...properties });
  return { box, canvas, note: add(box, "p", { className: "note" }) };
}

// Dragging moves the scene with the pointer, and so the viewpoint against it.
function enableDragging({ canvas, note }, views) {
  const context = canvas.getContext("2d");
  let place = { down: 0, right: 0 };
  const show = () => {
    const distance = (view) => Math.hypot(view.down - place.down, view.right - place.right);
    const view = views.reduce((best, other) => (distance(other) < distance(best) ? other : best));
    context.drawImage(view.image, 0, 0);
    note.textContent = `row ${reference[0] + view.down}, column ${reference[1] + view.right}`;
  };
  const within = (axis, value) => clamp(value, ...[Math.min, Math.max].map((end) => end(...views.map((view) => view[axis]))));
  canvas.onpointerdown = (press) => {
    const start = place;
    canvas.setPointerCapture(press.pointerId);
    canvas.onpointermove = (move) => {
      place = {
        down: within("down", start.down - (move.clientY - press.clientY) / 25),
        right: within("right", start.right - (move.clientX - press.clientX) / 25),
      };
      show();
    };
  };
  canvas.onlostpointercapture = () => (canvas.onpointermove = null);
  onArrows(canvas, "The arrow keys move the viewpoint", (right, down) => {
    place = { down: within("down", Math.round(place.down) + down), right: within("right", Math.round(place.right) + right) };
    show();
  });
  note.id = "viewpoint";
  show();
}

// The stretch of an EPI around a pixel, with the line that its disparity predicts.
function drawEpi({ canvas }, views, vertical, x, y, disparity) {
  const context = canvas.getContext("2d");
  const [SPAN, ZOOM] = [96, 6];
  const line = views.filter((view) => (vertical ? view.right : view.down) === 0);
  const steps = line.map((view) => (vertical ? view.down : view.right));
  const [first, last] = [Math.min(...steps), Math.max(...steps)];
  Object.assign(canvas, { width: SPAN * ZOOM, height: (last - first + 1) * ZOOM });
  context.imageSmoothingEnabled = false;
  line.forEach((view, index) => {
    const row = steps[index] - first;
    if (vertical) {
      context.setTransform(0, ZOOM, ZOOM, 0, 0, 0);
      context.drawImage(view.image, x, y - SPAN / 2, 1, SPAN, row, 0, 1, SPAN);
    } else {
      context.setTransform(ZOOM, 0, 0, ZOOM, 0, 0);
      context.drawImage(view.image, x - SPAN / 2, y, SPAN, 1, 0, row, SPAN, 1);
    }
  });
  context.setTransform(ZOOM, 0, 0, ZOOM, 0, 0);
  Object.assign(context, { strokeStyle: "#f33", lineWidth: 0.25 });
  for (const step of [first - 0.5, last + 0.5]) context.lineTo(SPAN / 2 + 0.5 - disparity * step, step - first + 0.5);
  context.stroke();
}

async function showLightField(disparityAt) {
  const loaded = (items) => Promise.all(items.map(async (item) => ({ ...item, image: await load(item.image) })));
  const [views, layers] = [await loaded(data.views), await loaded(data.layers)];

  const pictures = add(document.body, "div", { className: "columns" });
  const view = panel(pictures, "Drag to move the viewpoint", { id: "view" });
  const map = panel(pictures, "Point to read the disparity", { id: "layer" });
  const readout = add(document.body, "p", { id: "readout" });
  const slices = add(document.body, "div", { className: "columns" });
  const epis = ["Horizontal", "Vertical"].map((name) => panel(slices, `${name} EPI, and the estimated slope`, { className: "epi" }));
  enableDragging(view, views);

  const buttons = layers.map((layer) => add(map.box, "button", { textContent: layer.name, onclick: () => choose(layer) }));
  function choose(layer) {
    map.canvas.getContext("2d").drawImage(layer.image, 0, 0);
    map.note.textContent = layer.note;
    buttons.forEach((button, index) => button.setAttribute("aria-pressed", layers[index] === layer));
  }
  choose(layers[0]);

  function inspect(x, y) {
    const disparity = disparityAt(x, y);
    readout.textContent = `x ${x}, y ${y}: disparity ${disparity.toFixed(3)} px per view`;
    epis.forEach((epi, index) => drawEpi(epi, views, index === 1, x, y, disparity));
  }
  for (const { canvas } of [view, map]) {
    canvas.addEventListener("pointermove", (move) => {
      if (canvas === map.canvas || !move.buttons) inspect(...pixelUnder(canvas, move));
    });
  }
  inspect(width >> 1, height >> 1);
}

async function showPage() {
  document.title = `${data.name} · Parallux`;
  add(document.body, "h1", { textContent: data.name });
  const floats = decoded(data.disparity ?? "");
  const disparityAt = (x, y) => new DataView(floats.buffer).getFloat32(4 * (y * width + x), true);
  if (data.showcase) await showShowcase(data.showcase, floats, disparityAt);
  showSummary();
  if (data.comparison) showComparison(data.comparison);
  if (data.disparity) await showLightField(disparityAt);
}

showPage();
