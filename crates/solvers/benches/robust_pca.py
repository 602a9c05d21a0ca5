"""Times robust PCA beside two NumPy versions of the same iteration, on the same matrix.

    cargo build --release -p parallux-solvers --example timing
    python crates/solvers/benches/robust_pca.py target/release/examples/timing 24576x81 3072x81 400x400

One NumPy version shrinks singular values by an SVD, the other by the Gram matrix as we do.
Our CPU time is that of the whole process, reading the matrix included; NumPy's is the solve alone.
"""

import argparse
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
Shrink = Callable[[Matrix, float], tuple[Matrix, float]]


def shrink_by_svd(a: Matrix, threshold: float) -> tuple[Matrix, float]:
    """The shrunk matrix and its nuclear norm."""
    u, values, vt = np.linalg.svd(a, full_matrices=False)
    kept = values[values > threshold] - threshold
    return (u[:, : kept.size] * kept) @ vt[: kept.size], float(kept.sum())


def shrink_by_gram(a: Matrix, threshold: float) -> tuple[Matrix, float]:
    """As `shrink_by_svd`, and quicker for a tall matrix."""
    squares, vectors = np.linalg.eigh(a.T @ a)
    large = squares > threshold**2
    values, basis = np.sqrt(squares[large]), vectors[:, large]
    shrunk = np.linalg.multi_dot([a, basis * (1 - threshold / values), basis.T])
    return shrunk, float((values - threshold).sum())


def robust_pca(data: Matrix, shrink: Shrink) -> tuple[int, float]:
    """The iterations and the final energy, with the defaults of `RobustPca`."""
    sparsity = 1 / np.sqrt(max(data.shape))
    size = np.linalg.norm(data)
    spectral = np.sqrt(np.linalg.eigvalsh(data.T @ data)[-1])
    threshold = spectral / 1.25
    multiplier = data * (threshold / max(spectral, np.abs(data).max() / sparsity))
    low_rank, kept = np.zeros_like(data), np.empty_like(data)
    for iteration in range(1, 1001):
        np.subtract(data, low_rank, out=kept)
        kept += multiplier
        np.clip(kept, -sparsity * threshold, sparsity * threshold, out=kept)
        multiplier -= kept
        residual = np.linalg.norm(multiplier) / size
        kept += low_rank
        low_rank, nuclear_norm = shrink(kept, threshold)
        if residual <= 1e-6:
            return iteration, nuclear_norm + sparsity * np.abs(data - low_rank).sum()
        following = max(threshold / 1.5, 1e-7 * spectral)
        np.subtract(kept, low_rank, out=multiplier)
        multiplier *= following / threshold
        threshold = following
    raise RuntimeError("robust PCA did not converge")


def planted(rows: int, columns: int) -> Matrix:
    """Rank 4, with 5% outliers and a little noise."""
    rng = np.random.default_rng(0)
    data = rng.normal(size=(rows, 4)) @ rng.normal(size=(4, columns))
    data += (rng.random(data.shape) < 0.05) * rng.uniform(-10, 10, data.shape)
    return data + rng.normal(0, 0.01, data.shape)


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


class Run(NamedTuple):
    cpu: float
    wall: float
    outcome: str


def run_ours(binary: str, data: Matrix) -> Run:
    with tempfile.NamedTemporaryFile() as file:
        data.T.astype("<f8").tofile(file.name)
        command = [binary, "rpca", *map(str, data.shape), file.name]
        before = children_cpu()
        done = subprocess.run(command, check=True, capture_output=True, text=True)
    wall, outcome = done.stdout.strip().split(" s, ")
    return Run(children_cpu() - before, float(wall), outcome)


def run_numpy(shrink: Shrink, data: Matrix) -> Run:
    cpu, wall = time.process_time(), time.perf_counter()
    iterations, energy = robust_pca(data, shrink)
    outcome = f"{iterations} iterations, energy {energy:.6e}"
    return Run(time.process_time() - cpu, time.perf_counter() - wall, outcome)


def compare(binary: str, rows: int, columns: int) -> None:
    """Prints the best of three rounds, in each of which every version runs once."""
    data = planted(rows, columns)
    shrinks = (shrink_by_gram, shrink_by_svd)
    rounds = [
        [run_ours(binary, data), *(run_numpy(shrink, data) for shrink in shrinks)] for _ in range(3)
    ]
    best = [
        Run(min(r.cpu for r in runs), min(r.wall for r in runs), runs[0].outcome)
        for runs in zip(*rounds, strict=True)
    ]
    print(f"{rows}×{columns}")
    for name, run in zip(("ours", "NumPy, Gram", "NumPy, SVD"), best, strict=True):
        print(
            f"  {name:12} CPU {run.cpu:6.2f} s ({run.cpu / best[0].cpu:.2f}×), "
            f"wall {run.wall:6.2f} s ({run.wall / best[0].wall:.2f}×), {run.outcome}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Times robust PCA beside NumPy.")
    parser.add_argument("binary", help="the built example `timing`")
    parser.add_argument("shapes", nargs="+", metavar="ROWSxCOLUMNS")
    arguments = parser.parse_args()
    for shape in arguments.shapes:
        compare(arguments.binary, *map(int, shape.split("x")))
