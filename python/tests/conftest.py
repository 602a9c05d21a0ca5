import os
import subprocess
from pathlib import Path

import numpy as np
import parallux
import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def sample():
    return ROOT / "data/sample"


@pytest.fixture(scope="session")
def views(sample):
    """A part of the sample that keeps every job quick, (3, 3, 56, 72, 3)."""
    part = parallux.read(sample)[1:4, 1:4, 100:156, 90:162].copy()
    part.flags.writeable = False
    return part


@pytest.fixture(scope="session")
def stored(views, tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "field.npy"
    np.save(path, views)
    return path


@pytest.fixture
def command(tmp_path):
    """Runs the `parallux` program in the test's folder."""
    program = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release/parallux"

    def run(*arguments):
        done = subprocess.run(
            [program.resolve(), *map(str, arguments)], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
