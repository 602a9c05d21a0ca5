// The top of a depth report: a picture to refocus, a mesh to turn, and the files.

const decoded = (text) => Uint8Array.from(atob(text), (byte) => byte.charCodeAt(0));
const fileUrl = (...parts) => URL.createObjectURL(new Blob(parts));

// Makes a canvas answer the arrow keys, each as a step across and a step down.
function onArrows(canvas, label, move) {
  const steps = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
  Object.assign(canvas, { tabIndex: 0, role: "application", ariaLabel: label });
  canvas.onkeydown = (press) => {
    if (!steps[press.key]) return;
    press.preventDefault();
    move(...steps[press.key]);
  };
}

function pixelUnder(canvas, { clientX, clientY }) {
  const box = canvas.getBoundingClientRect();
  const pixel = (offset, shown, length) => clamp(Math.floor((offset / shown) * length), 0, length - 1);
  return [pixel(clientX - box.left, box.width, width), pixel(clientY - box.top, box.height, height)];
}

async function showRefocusing(parent, stack, disparityAt, download) {
  const pictures = await Promise.all(stack.map((plane) => load(plane.image)));
  const size = { width: pictures[0].width, height: pictures[0].height };
  const { box, canvas, note } = panel(parent, "Click or tap to focus", { id: "focus", ...size });
  const slider = add(box, "input", { id: "plane", type: "range", min: 0, max: stack.length - 1, ariaLabel: "Focus, from far to near" });
  const context = canvas.getContext("2d");
  slider.oninput = () => {
    context.drawImage(pictures[slider.value], 0, 0);
    download.href = stack[slider.value].image;
    note.textContent = `Focus ${Number(slider.value) + 1} of ${stack.length}, from far to near`;
  };
  let point = [width >> 1, height >> 1];
  function focusOn([x, y], isMarked) {
    point = [clamp(Math.round(x), 0, width - 1), clamp(Math.round(y), 0, height - 1)];
    const misses = stack.map((plane) => Math.abs(plane.disparity - disparityAt(...point)));
    slider.value = misses.indexOf(Math.min(...misses));
    slider.oninput();
    if (!isMarked) return;
    const [scale, side] = [canvas.width / width, canvas.width / 24];
    Object.assign(context, { strokeStyle: "#fd3", lineWidth: side / 12 });
    context.strokeRect(point[0] * scale - side / 2, point[1] * scale - side / 2, side, side);
  }
  canvas.onclick = (click) => focusOn(pixelUnder(canvas, click), true);
  onArrows(canvas, "The arrow keys move the point in focus", (across, down) =>
    focusOn([point[0] + (across * width) / 20, point[1] + (down * height) / 20], true),
  );
  focusOn(point, false);
}

async function showMesh(parent, bytes) {
  const scale = 1000 / Math.max(width, height);
  const { canvas, note } = panel(parent, "Drag to look around", { id: "mesh", width: width * scale, height: height * scale });
  const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
  if (!gl) {
    canvas.remove();
    note.textContent = "This browser has no WebGL. Download the mesh, and open it in a 3-D viewer.";
    return;
  }
  const paint = meshPainter(gl, await readGlb(bytes));
  let turn = [0, 0];
  const turnTo = (...shares) => paint(...(turn = shares.map((share) => clamp(share, -1, 1))));
  canvas.onpointerdown = (press) => {
    const [start, reach] = [turn, canvas.clientWidth / 3];
    canvas.setPointerCapture(press.pointerId);
    canvas.onpointermove = (move) => turnTo(start[0] + (move.clientX - press.clientX) / reach, start[1] + (move.clientY - press.clientY) / reach);
  };
  canvas.onlostpointercapture = () => (canvas.onpointermove = null);
  onArrows(canvas, "The arrow keys turn the scene", (across, down) => turnTo(turn[0] + across / 8, turn[1] + down / 8));
  turnTo(0, 0);
  note.textContent = "The arrow keys turn it too.";
}

// A PFM file has its rows from the bottom up.
function pfmUrl(floats) {
  const row = (y) => floats.subarray(4 * width * y, 4 * width * (y + 1));
  return fileUrl(`Pf\n${width} ${height}\n-1.0\n`, ...Array.from({ length: height }, (_, y) => row(height - 1 - y)));
}

async function showShowcase({ stack, mesh, rgbd }, floats, disparityAt) {
  const stage = add(document.body, "div", { className: "columns" });
  const links = add(document.body, "p", { className: "downloads" });
  const link = (text, ending, href) => add(links, "a", { textContent: text, download: data.name + ending, href });
  const picture = link("Download the picture", "_focused.jpg", "");
  const bytes = mesh && decoded(mesh);
  if (bytes) link("3-D mesh", ".glb", fileUrl(bytes));
  link("RGB-D picture", "_rgbd.jpg", rgbd);
  link("Disparity map", ".pfm", pfmUrl(floats));
  add(document.body, "h2", { className: "section", textContent: "Technical views" });
  await showRefocusing(stage, stack, disparityAt, picture);
  if (bytes) await showMesh(stage, bytes);
}

