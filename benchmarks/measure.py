"""What every benchmark shares. A benchmark is a `bench_*.py` module with `measure(folder)`, which yields rows."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile

ROOT = Path(__file__).parents[1]
LEO = ROOT / "examples" / "leo"
HIL = (sys.executable, "-m", "hil")
OREKIT = (sys.executable, ROOT / "benchmarks" / "orekit_peer.py")
PYNMEA2 = (sys.executable, ROOT / "benchmarks" / "pynmea2_peer.py")


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    peer: str
    ratio: str
    target: str
    met: bool


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float
    output: str


def process_cost(command: Sequence[object], repeats: int = 1, exit_codes: Sequence[int] = (0,)) -> Cost:
    """Wall time and peak memory of a whole process: the quickest of `repeats`. POSIX only."""
    return min((_run_once(command, exit_codes) for _ in range(repeats)), key=lambda cost: cost.seconds)


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    timings = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        timings.append(time.perf_counter() - began)
    return min(timings)


def _run_once(command: Sequence[object], exit_codes: Sequence[int]) -> Cost:
    words = [str(word) for word in command]
    with TemporaryFile() as output, TemporaryFile() as errors:
        began = time.perf_counter()
        process = subprocess.Popen(words, stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode not in exit_codes:
            raise RuntimeError(f"{' '.join(words)} exited {process.returncode}: {errors.read().decode()[-2000:]}")
        peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        return Cost(seconds, peak_mb, output.read().decode())
