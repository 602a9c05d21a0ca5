"""Timing commands by turns, so that a machine whose speed drifts is fair to all of them."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

PEERS = [sys.executable, str(Path(__file__).with_name("peers.py"))]


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    megabytes: float = 0.0
    cpu_seconds: float = 0.0


Work = Callable[[], Cost]


def printed(*command: str) -> Work:
    """A command that times itself."""
    return lambda: Cost(float(subprocess.check_output(command)))


def whole(*command: str) -> Work:
    """A command timed from start to exit."""

    def run() -> Cost:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"failed: {' '.join(command)}")
        return Cost(
            time.perf_counter() - start,
            usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
            usage.ru_utime + usage.ru_stime,
        )

    return run


def race(rounds: int, works: dict[str, Work]) -> dict[str, Cost]:
    turns = [{name: work() for name, work in works.items()} for _ in range(rounds)]
    return {name: min(turn[name] for turn in turns) for name in works}


def row(*cells: str, header: bool = False) -> None:
    print(
        ("\n" if header else "")
        + "| "
        + " | ".join(cells)
        + " |"
        + ("\n" + "|---" * len(cells) + "|" if header else ""),
        flush=True,
    )
