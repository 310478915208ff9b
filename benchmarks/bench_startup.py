"""What `hil --help` and the pytest plugin cost, beside importing NumPy."""

import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Row, process_cost

HEAVY = {"numpy", "scipy", "matplotlib", "pydantic", "brahe", "serial"}
LOAD_PLUGIN = """
import sys, time, pytest
began = time.perf_counter()
import hil.pytest_plugin
print(time.perf_counter() - began, *sys.modules)
"""


def measure(folder: Path) -> Iterator[Row]:
    numpy_s = process_cost([sys.executable, "-c", "import numpy"], repeats=7).seconds
    peer = f'`python -c "import numpy"`: {numpy_s * 1000:.0f} ms'
    help_s = process_cost([Path(sys.executable).with_name("hil"), "--help"], repeats=7).seconds
    yield Row(
        "`hil --help`",
        f"{help_s * 1000:.0f} ms",
        peer,
        f"{help_s / numpy_s:.2f}× the time",
        "at most 3×",
        help_s <= 3 * numpy_s,
    )
    seconds, *modules = process_cost([sys.executable, "-c", LOAD_PLUGIN], repeats=3).output.split()
    plugin_s, heavy = float(seconds), HEAVY & set(modules)
    yield Row(
        "Loading the plugin into pytest",
        f"{plugin_s * 1000:.0f} ms; heavy imports: {', '.join(heavy) or 'none'}",
        peer,
        f"{plugin_s / numpy_s:.2f}× the time",
        "at most 3×, none heavy",
        plugin_s <= 3 * numpy_s and not heavy,
    )
