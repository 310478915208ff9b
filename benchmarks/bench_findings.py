"""What looking for causes adds to the errors alone on a clean run, and how that grows with the log."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import ROOT, Row, best_seconds
from estimation.errors import position_errors
from estimation.findings.diagnosis import diagnose
from hil.scenario.model import load_scenario
from hil.scenario.truth import propagate
from tracks.fixes import Fixes
from tracks.times import DAY_NS, SECOND_NS, time_grid
from tracks.track import Track


def measure(folder: Path) -> Iterator[Row]:
    scenario = load_scenario(ROOT / "hil" / "scenario" / "template.yaml")
    truth = propagate(scenario.model_copy(update={"duration_ns": DAY_NS})).in_frame("itrf")
    hour_s, errors_s = _seconds(truth, DAY_NS // 24, SECOND_NS, repeats=5)
    yield Row(
        "Findings, a clean hour at 1 Hz",
        f"{hour_s * 1e3:.0f} ms",
        f"the errors alone {errors_s * 1e3:.0f} ms",
        f"{hour_s / errors_s:.1f}×",
        "under 100 ms",
        hour_s < 0.1,
    )
    day_s, errors_s = _seconds(truth, DAY_NS, SECOND_NS // 10, repeats=1)
    yield Row(
        "Findings, a clean day at 10 Hz",
        f"{day_s:.1f} s",
        f"the errors alone {errors_s:.1f} s",
        f"{day_s / errors_s:.1f}×",
        "no more for each fix than in the hour",
        day_s < 240 * hour_s,
    )


def _seconds(truth: Track, span_ns: int, step_ns: int, repeats: int) -> tuple[float, float]:
    times_ns = time_grid(truth.start_ns, truth.start_ns + span_ns, step_ns)
    fixes = Fixes(times_ns, np.ones(len(times_ns), bool), np.random.default_rng(0).normal(truth.at(times_ns)[0], 1.0))

    def find() -> None:
        if findings := diagnose(fixes, truth, lambda _: None).findings:
            raise RuntimeError(f"a clean run raised {findings}")

    return best_seconds(find, repeats), best_seconds(lambda: position_errors(fixes, truth), repeats)
