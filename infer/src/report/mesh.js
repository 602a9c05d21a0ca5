// Draws the binary glTF files that Parallux writes, with WebGL.

const VERTEX_SHADER = `
attribute vec3 position; attribute vec2 coordinates; varying vec2 place;
uniform vec2 turn, lens; uniform float pivot;
void main() {
  vec3 point = position / pivot + vec3(0, 0, 1);
  point.xz = mat2(cos(turn.x), -sin(turn.x), sin(turn.x), cos(turn.x)) * point.xz;
  point.yz = mat2(cos(turn.y), sin(turn.y), -sin(turn.y), cos(turn.y)) * point.yz;
  float depth = 1.0 - point.z;
  gl_Position = vec4(point.xy * lens, depth - 0.1, depth);
  place = coordinates;
}`;
const FRAGMENT_SHADER = `
precision highp float; varying vec2 place; uniform sampler2D picture;
void main() { gl_FragColor = texture2D(picture, place); }`;

async function readGlb(bytes) {
  const [JSON_START, CHUNK_HEADER] = [20, 8];
  const length = new DataView(bytes.buffer).getUint32(12, true);
  const root = JSON.parse(new TextDecoder().decode(bytes.subarray(JSON_START, JSON_START + length)));
  const part = (index) => {
    const { byteOffset = 0, byteLength } = root.bufferViews[index];
    const start = JSON_START + length + CHUNK_HEADER + byteOffset;
    return bytes.buffer.slice(start, start + byteLength);
  };
  const values = (accessor) => part(root.accessors[accessor].bufferView);
  const surface = async ({ primitives: [{ attributes, indices, material }] }) => ({
    positions: new Float32Array(values(attributes.POSITION)),
    coordinates: values(attributes.TEXCOORD_0),
    indices: new Uint32Array(values(indices)),
    picture: await createImageBitmap(new Blob([part(root.images[material].bufferView)], { type: "image/jpeg" })),
  });
  return { camera: root.cameras[0].perspective, surfaces: await Promise.all(root.meshes.map(surface)) };
}

// Gives a function that draws the mesh turned by two shares, from −1 to 1, of what its background allows.
function meshPainter(gl, { camera, surfaces }) {
  const [PARALLAX, WIDEST_TURN, ZOOM] = [0.16, 0.45, 1.08];
  const program = gl.createProgram();
  for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  gl.useProgram(program);
  gl.enable(gl.DEPTH_TEST);

  const upload = (target, values) => {
    gl.bindBuffer(target, gl.createBuffer());
    gl.bufferData(target, values, gl.STATIC_DRAW);
  };
  const parts = surfaces.map(({ positions, coordinates, indices, picture }) => {
    const [vertices, texture] = [gl.createVertexArray(), gl.createTexture()];
    gl.bindVertexArray(vertices);
    for (const [name, values, size] of [["position", positions, 3], ["coordinates", coordinates, 2]]) {
      upload(gl.ARRAY_BUFFER, values);
      gl.enableVertexAttribArray(gl.getAttribLocation(program, name));
      gl.vertexAttribPointer(gl.getAttribLocation(program, name), size, gl.FLOAT, false, 0, 0);
    }
    upload(gl.ELEMENT_ARRAY_BUFFER, indices);
    gl.bindTexture(gl.TEXTURE_2D, texture);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGB, gl.RGB, gl.UNSIGNED_BYTE, picture);
    gl.generateMipmap(gl.TEXTURE_2D);
    for (const wrap of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T]) gl.texParameteri(gl.TEXTURE_2D, wrap, gl.CLAMP_TO_EDGE);
    return { vertices, texture, count: indices.length };
  });

  const nearness = surfaces[0].positions.filter((_, index) => index % 3 === 2).map((z) => -1 / z).sort();
  const [far, near] = [0.02, 0.98].map((share) => nearness[Math.floor(share * nearness.length)]);
  const pivot = 2 / (far + near);
  const upward = ZOOM / Math.tan(camera.yfov / 2);
  const lens = [upward / camera.aspectRatio, upward];
  const widest = Math.min(WIDEST_TURN, PARALLAX / (pivot * (near - far) * Math.min(...lens)));
  const uniform = (name) => gl.getUniformLocation(program, name);
  gl.uniform1f(uniform("pivot"), pivot);
  gl.uniform2fv(uniform("lens"), lens);
  return (across, down) => {
    gl.uniform2f(uniform("turn"), across * widest, down * widest);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    for (const { vertices, texture, count } of parts) {
      gl.bindVertexArray(vertices);
      gl.bindTexture(gl.TEXTURE_2D, texture);
      gl.drawElements(gl.TRIANGLES, count, gl.UNSIGNED_INT, 0);
    }
  };
}

