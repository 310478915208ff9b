"""A clean run raises nothing, and the stated uncertainty holds when the noise is slow."""

from dataclasses import replace

import numpy as np
import pytest

from estimation.findings.diagnosis import diagnose
from hil.inputs import read_fixes, read_track
from tests.support.clean_runs import fixes_along, orbit, random_run, with_slow_noise
from tests.support.faults import no_fit, sizes
from tracks.fixes import fixes_of_track


def causes(fixes, truth):
    return [finding for finding in diagnose(fixes, truth, no_fit).findings if finding.kind != "outage"]


def test_the_untouched_log_has_only_its_own_short_outages(leo):
    fixes, truth = read_fixes(leo / "gnss-sdr_leo.nmea"), read_track(leo / "truth.csv")
    asked = []
    diagnosis = diagnose(fixes, truth, asked.append)
    assert all(each is fixes for each in asked), "a valid truth asks for no fit but the log's own"
    assert [(finding.kind, finding.value) for finding in diagnosis.findings] == [("outage", 2)] * 5
    assert diagnosis.fixes is fixes
    assert diagnosis.truth is truth
    assert diagnosis.budget.total_m == diagnosis.budget.unexplained_m == pytest.approx(1.249, abs=1e-3)


def test_with_no_truth_a_clean_log_asks_only_for_its_own_fit(leo):
    fixes, asked = read_fixes(leo / "gnss-sdr_leo.nmea"), []
    diagnose(fixes, None, asked.append)
    assert asked == [fixes]


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 50), marks=pytest.mark.slow)])
def test_clean_virtual_runs(seeds):
    for seed in seeds:
        fixes, truth = random_run(seed)
        findings = diagnose(fixes, truth, no_fit).findings
        assert all(finding.kind == "outage" and not fixes.valid.all() for finding in findings), seed


@pytest.mark.parametrize(("correlation_s", "jumpy"), [(60, False), (300, False), (200, True)])
@pytest.mark.parametrize("trials", [4, pytest.param(25, marks=pytest.mark.slow)])
def test_slow_noise_raises_nothing_and_inflates_the_uncertainty(correlation_s, jumpy, trials):
    truth = orbit(3600)
    fixes, sigmas = fixes_along(truth, step_s=4), []
    for seed in range(trials):
        noisy = with_slow_noise(fixes, seed, 2.0, correlation_s, jumpy)
        assert not causes(noisy, truth), seed
        (offset,) = causes(replace(noisy, times_ns=noisy.times_ns + 9_000_000), truth)
        sigmas.append(abs(offset.value - 0.009) / offset.uncertainty)
    assert np.mean(np.array(sigmas) < 2) >= 0.75
    assert np.mean(sigmas) > 0.2  # nor is it merely huge


def test_exact_positions_show_microseconds(leo):
    truth = read_track(leo / "truth.csv")
    exact = fixes_of_track(truth)
    assert not causes(exact, truth)
    late = replace(exact, times_ns=exact.times_ns + 3000)
    assert sizes(diagnose(late, truth, no_fit)) == pytest.approx({"time_offset": 3e-6}, rel=0.01)


def test_on_the_equator_time_and_rotation_cannot_be_told_apart():
    truth = orbit(1800, i_deg=0)
    fixes = fixes_along(truth, step_s=2)
    (offset,) = causes(replace(fixes, times_ns=fixes.times_ns + 9_000_000), truth)
    assert (offset.kind, offset.details["cannot_tell_from"]) == ("time_offset", ["frame_rotation"])
    assert "cannot tell it from a rotation" in offset.message
