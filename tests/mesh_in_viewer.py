"""Checks a mesh with Khronos's validator, and looks at it through its own camera in three.js.

Usage: mesh_in_viewer.py PARALLUX NODE_MODULES [FOLDER]. The picture is left in FOLDER.
NODE_MODULES must hold the packages gltf-validator and three.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from playwright.sync_api import sync_playwright

SAMPLE = Path(__file__).resolve().parent.parent / "data" / "sample"
VALIDATE = """
const [validator, file] = process.argv.slice(1);
require(validator).validateBytes(require("fs").readFileSync(file))
  .then((report) => console.log(JSON.stringify(report.issues)));
"""
VIEWER = """<body style="margin: 0">
<script type="importmap">{"imports": {"three": "/three/build/three.module.js"}}</script>
<script type="module">
import { WebGLRenderer } from "three";
import { GLTFLoader } from "/three/examples/jsm/loaders/GLTFLoader.js";
const { scene, cameras } = await new GLTFLoader().loadAsync("/mesh.glb");
const renderer = new WebGLRenderer({ preserveDrawingBuffer: true });
renderer.setSize(256, 256);
renderer.render(scene, cameras[0]);
document.body.append(renderer.domElement);
</script>"""


def main(parallux, modules, out):
    mesh = out / "mesh.glb"
    subprocess.check_call([parallux, "depth", SAMPLE, "-o", mesh])
    issues = json.loads(
        subprocess.check_output(["node", "-e", VALIDATE, modules / "gltf-validator", mesh])
    )
    assert issues["numErrors"] == issues["numWarnings"] == 0, issues

    def serve(route):
        name = route.request.url.removeprefix("http://localhost/")
        if not name:
            return route.fulfill(body=VIEWER, content_type="text/html")
        return route.fulfill(path=mesh if name == mesh.name else modules / name)

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--enable-unsafe-swiftshader", "--disable-quic"],
        )
        page = browser.new_page()
        page.route("**/*", serve)
        page.goto("http://localhost/")
        page.locator("canvas").screenshot(path=out / "mesh.png")
    shown, photo = (
        iio.imread(path)[4:-4, 4:-4, :3] for path in (out / "mesh.png", SAMPLE / "input_Cam012.png")
    )
    error = np.abs(shown.astype(float) - photo).mean()
    assert error < 4, f"the mesh differs from the view by {error} grey levels"
    print("the mesh is valid, and looks like the view")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[3] if len(sys.argv) > 3 else scratch).resolve()
        main(sys.argv[1], Path(sys.argv[2]).resolve(), folder)
