"""Opens the reports in headless Chromium and uses them as a person would.

Usage: report_in_browser.py PARALLUX [FOLDER]. The screenshots are left in FOLDER.
"""

import json
import shutil
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

SAMPLE = Path(__file__).resolve().parent.parent / "data" / "sample"
MARKUP = '<img src=x onerror="document.title=1">#&%'


def pfm_value(path, x, y):
    _, size, _, values = path.read_bytes().split(b"\n", 3)
    width, height = map(int, size.split())
    return struct.unpack_from("<f", values, 4 * ((height - 1 - y) * width + x))[0]


def pixels(locator):
    return locator.evaluate("canvas => canvas.toDataURL()")


def check_showcase(page, out):
    page.goto((out / "depth" / "sample.html").as_uri())
    expect(page.locator("#readout")).to_contain_text("disparity")
    disparities = {
        (x, y): pfm_value(out / "depth" / "sample.pfm", x, y)
        for x in range(8, 256, 48)
        for y in range(8, 256, 48)
    }
    focus, planes, pictures = page.locator("#focus"), [], []
    side = focus.bounding_box()["width"]
    for (x, y), press in [
        (min(disparities, key=disparities.get), focus.click),
        (max(disparities, key=disparities.get), focus.tap),
    ]:
        press(position={"x": side * (x + 0.5) / 256, "y": side * (y + 0.5) / 256})
        planes.append(int(page.locator("#plane").input_value()))
        pictures.append(page.get_by_role("link", name="the picture").get_attribute("href"))
    assert planes[0] + 4 < planes[1] and pictures[0] != pictures[1], planes
    page.locator("#plane").press("Home")
    before = pixels(focus)
    focus.press("ArrowUp")
    assert pixels(focus) != before

    mesh = page.locator("#mesh")
    ahead = pixels(mesh)
    mesh.press("ArrowRight")
    assert pixels(mesh) != ahead
    mesh.press("ArrowLeft")
    assert pixels(mesh) == ahead
    mesh.drag_to(mesh, source_position={"x": 100, "y": 100}, target_position={"x": 260, "y": 140})
    assert pixels(mesh) != ahead
    page.screenshot(path=out / "showcase.png")

    def download(name):
        with page.expect_download() as started:
            page.get_by_role("link", name=name).click()
        return Path(started.value.path()).read_bytes()

    assert (
        download("Disparity map").split(b"\n", 3)[3]
        == (out / "depth" / "sample.pfm").read_bytes().split(b"\n", 3)[3]
    )
    assert download("3-D mesh").startswith(b"glTF")
    assert all(download(name).startswith(b"\xff\xd8") for name in ("RGB-D", "the picture"))


def check_depth(page, out, parallux):
    page.goto((out / "depth" / "index.html").as_uri())
    page.screenshot(path=out / "index.png")
    page.get_by_role("link", name=MARKUP).click()
    expect(page.locator("h1")).to_have_text(MARKUP)
    assert page.locator("img").count() == 0

    page.goto((out / "depth" / "sample.html").as_uri())
    expect(page.locator("#viewpoint")).to_have_text("row 2, column 2")
    epis = [pixels(epi) for epi in page.locator(".epi").all()]
    page.locator("#layer").scroll_into_view_if_needed()
    box = page.locator("#layer").bounding_box()
    page.mouse.move(box["x"] + box["width"] * 60.5 / 256, box["y"] + box["height"] * 40.5 / 256)
    truth = pfm_value(out / "depth" / "sample.pfm", 60, 40)
    expect(page.locator("#readout")).to_have_text(f"x 60, y 40: disparity {truth:.3f} px per view")
    assert len(epis) == 2
    assert all(
        pixels(epi) != before for epi, before in zip(page.locator(".epi").all(), epis, strict=True)
    )

    view = page.locator("#view")
    before, box = pixels(view), view.bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 200)
    page.mouse.down()
    page.mouse.move(box["x"] + 100, box["y"] + 225)
    page.mouse.up()
    expect(page.locator("#viewpoint")).to_have_text("row 1, column 4")
    assert pixels(view) != before
    page.screenshot(path=out / "depth.png", full_page=True)

    before = pixels(page.locator("#layer"))
    page.get_by_role("button", name="Error").click()
    assert pixels(page.locator("#layer")) != before
    command = [parallux, "eval", "depth", out / "depth" / "sample.pfm", "--truth", SAMPLE, "--json"]
    expect(page.locator("#scores")).to_contain_text(
        f"{json.loads(subprocess.check_output(command))['badpix007']:.3f}"
    )


def check_upscale(page, out):
    page.goto((out / "large" / "sample.html").as_uri())
    expect(page.locator("#readout")).to_contain_text("disparity")
    page.locator("#slider").fill("30")
    expect(page.locator("#ours")).to_have_css("clip-path", "inset(0px 0px 0px 30%)")
    assert page.locator("#ours").evaluate("image => image.naturalWidth") == 512
    expect(page.locator("#scores")).to_contain_text("bicubic psnr")
    page.screenshot(path=out / "upscale.png", full_page=True)


def main(parallux, out):
    shutil.copytree(SAMPLE, out / MARKUP, dirs_exist_ok=True)
    subprocess.check_call(
        [parallux, "depth", SAMPLE, out / MARKUP, "-o", out / "depth", "--report"]
    )
    subprocess.check_call(
        [
            parallux,
            "upscale",
            SAMPLE,
            "-o",
            out / "stand-in.png",
            "--scale",
            "2",
            "--model",
            "rdm2d",
        ]
    )
    subprocess.check_call(
        [
            parallux,
            "upscale",
            SAMPLE,
            "-o",
            out / "large",
            "--scale",
            "2",
            "--report",
            "--truth",
            out / "stand-in.png",
        ]
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--enable-unsafe-swiftshader", "--disable-quic"],
        )
        page = browser.new_context(
            offline=True, has_touch=True, viewport={"width": 1200, "height": 900}
        ).new_page()
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        check_showcase(page, out)
        check_depth(page, out, parallux)
        check_upscale(page, out)
        assert not errors, errors
        assert all(url.startswith(("file:", "data:", "blob:")) for url in requests), requests
    print("the reports work")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], Path(sys.argv[2] if len(sys.argv) > 2 else scratch).resolve())
