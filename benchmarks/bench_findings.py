"""What the search for causes costs beside the orbit fit, and how that grows with the log."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.measure import ROOT, Row, best_seconds
from estimation.findings.diagnosis import diagnose
from estimation.fit.batch import fit_fixes
from estimation.fit.settings import FitSettings
from hil.inputs import read_fixes, read_track
from hil.scenario.model import load_scenario
from hil.scenario.truth import propagate
from tracks.arrays import unit
from tracks.earth.geodetic import itrf_to_geodetic
from tracks.earth.geoid import geoid_height_m
from tracks.engines.propagation import propagate_orbit
from tracks.engines.propagation_setup import PropagationSetup
from tracks.fixes import Fixes
from tracks.settings.dynamics import Forces
from tracks.times import DAY_NS, MILLISECOND_NS, SECOND_NS, time_grid
from tracks.track import Track


def measure(folder: Path) -> Iterator[Row]:
    example = ROOT / "examples" / "leo"
    fixes, truth = read_fixes(example / "gnss-sdr_leo.nmea"), read_track(example / "truth.csv")
    yield _row("Findings, the example's clean hour", fixes, truth, set(), repeats=5)
    late = replace(fixes, times_ns=fixes.times_ns + 9 * MILLISECOND_NS)
    yield _row("Findings, the same with tags 9 ms late", late, truth, {"time_offset"}, repeats=5)
    geoid_m = geoid_height_m(*itrf_to_geodetic(late.position_itrf_m)[:2])
    raised = replace(late, position_itrf_m=late.position_itrf_m + geoid_m[:, None] * unit(late.position_itrf_m))
    yield _row("Findings, the same with the geoid too", raised, truth, {"time_offset", "geoid_height"}, repeats=3)
    yield _row(
        "Findings, the example against another orbit", fixes, _with_j2_alone(truth), {"truth_mismatch"}, repeats=3
    )

    scenario = load_scenario(ROOT / "hil" / "scenario" / "template.yaml")
    truth = propagate(scenario.model_copy(update={"duration_ns": DAY_NS})).in_frame("itrf")
    times_ns = time_grid(truth.start_ns, truth.start_ns + DAY_NS, SECOND_NS // 10)
    day = Fixes(times_ns, np.ones(len(times_ns), bool), np.random.default_rng(0).normal(truth.at(times_ns)[0], 1.0))
    settings = FitSettings(spacecraft=scenario.spacecraft, forces=scenario.forces)
    yield _row("Findings, a clean day at 10 Hz", day, truth, set(), repeats=1, settings=settings)


def _with_j2_alone(truth: Track) -> Track:
    position_m, velocity_m_s = truth.in_frame("gcrf").at(truth.start_ns)
    setup = PropagationSetup(truth.start_ns, position_m[0], velocity_m_s[0], forces=Forces(gravity_degree=2))
    return propagate_orbit(setup, truth.end_ns).in_frame("itrf")


def _row(
    work: str, fixes: Fixes, truth: Track, kinds: set[str], repeats: int, settings: FitSettings | None = None
) -> Row:
    """Time the findings with any further fit that they need. That of the log itself is made in any case."""
    settings = settings or FitSettings()
    own_fit = cache(lambda each: fit_fixes(each, settings))
    own_fit(fixes)

    def find() -> None:
        further_fit = cache(lambda each: fit_fixes(each, settings))
        findings = diagnose(fixes, truth, lambda each: (own_fit if each is fixes else further_fit)(each)).findings
        if {finding.kind for finding in findings} - {"outage"} != kinds:
            raise RuntimeError(f"{work}: found {findings}")

    our_s, fit_s = best_seconds(find, repeats), best_seconds(lambda: fit_fixes(fixes, settings), repeats)
    ratio = our_s / fit_s
    return Row(
        work, f"{our_s:.2f} s", f"the orbit fit {fit_s:.2f} s", f"{ratio:.2f}×", "no more than the fit", ratio <= 1
    )
