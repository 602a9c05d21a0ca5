"""Reads the raw Lytro files that our tests write with imageio, which must find the same pixels.

Usage: LYTRO_FILES=DIR cargo test --release --test data every_bit && python lytro_in_imageio.py DIR
"""

import sys
from pathlib import Path

import imageio.v2 as imageio
import numpy as np

for name, white, options in [
    ("pattern.lfp", 4095, {"format": "lytro-lfp"}),
    ("pattern.lfr", 1023, {"format": "lytro-lfr", "include_thumbnail": False}),
]:
    image = imageio.imread(Path(sys.argv[1]) / name, **options)
    y, x = np.ogrid[: image.shape[0], : image.shape[1]]
    assert np.array_equal(np.rint(image * white), (131 * y + 37 * x) % (white + 1)), name
    assert image.meta["metadata"]["image"]["width"] == image.shape[1], name
    print(f"{name}: imageio agrees")
