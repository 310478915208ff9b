"""How often a wrong cause is stated as fact, and how often a true one is named, in seeded runs.

`python -m benchmarks.finding_rates --list` gives the tables and each wrong run.
"""

import numpy as np
import pytest

from benchmarks.finding_rates import main
from estimation.findings.causes import Finding
from tests.support.judged_runs import TrueSize, describe
from tests.support.mixed_errors import mixed_run
from tests.support.named_errors import FAULTS, count_detections, named_run
from tests.support.seeded_flights import rms_3d
from tests.support.unnamed_errors import ERRORS, clean_run, unnamed_run
from tracks.arrays import unit

SEED = 24
"""Of a short run on a nearly circular orbit, with a large error and no gap."""
MAX_WRONG_SHARE = 0.02
MIN_ESTABLISHED, MIN_NAMED = 7, 8
"""Of ten runs of an hour with the largest size of a fault."""


def error_m(run):
    fixes = run.fixes.used()
    return fixes.position_itrf_m - run.truth.at(fixes.times_ns)[0]


def is_wrong(run, kind, value=1.0, confidence="established", **details):
    return bool(run.wrong([Finding(kind, value, "", confidence=confidence, details=details)]))


def listed(runs_and_findings):
    return "\n".join(f"{run}: {', '.join(map(describe, found))}" for run, found in runs_and_findings if found)


@pytest.mark.slow
def test_a_wrong_cause_is_established_in_at_most_two_per_cent_of_runs_with_an_unnamed_error():
    wrong = [(str(run), run.wrong(run.findings())) for run in map(unnamed_run, range(500))]
    assert sum(bool(found) for _, found in wrong) <= MAX_WRONG_SHARE * len(wrong), listed(wrong)


@pytest.mark.slow
def test_a_wrong_cause_is_established_in_at_most_two_per_cent_of_runs_with_two_errors():
    wrong = [(str(run), run.wrong(run.findings())) for run in map(mixed_run, range(100))]
    assert sum(bool(found) for _, found in wrong) <= MAX_WRONG_SHARE * len(wrong), listed(wrong)


@pytest.mark.slow
def test_the_same_flights_without_an_error_give_no_finding():
    assert not listed((run, run.findings()) for run in map(clean_run, range(100)))


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_silence_does_not_earn_that_rate_since_a_large_named_fault_is_established(name):
    counts = count_detections(range(10), name, FAULTS[name].sizes[-1], 3600)
    assert counts.established >= MIN_ESTABLISHED, counts
    assert counts.named >= MIN_NAMED, counts


@pytest.mark.parametrize("error", ERRORS)
def test_a_seed_gives_the_same_run_again_with_an_error_of_the_stated_size(error):
    run = unnamed_run(SEED, error)
    assert np.array_equal(run.fixes.position_itrf_m, unnamed_run(SEED, error).fixes.position_itrf_m)
    assert run.fixes.sky is None
    size_m = float(run.description.split()[0])
    assert size_m > 100  # so that the noise does not matter
    assert 0.2 * size_m < rms_3d(error_m(run)) < 1.01 * size_m


def test_only_a_cause_stated_as_fact_or_a_false_mechanism_is_wrong():
    run = unnamed_run(SEED, "range_bias_part")
    assert is_wrong(run, "frame_rotation")
    assert not is_wrong(run, "frame_rotation", confidence="possible")
    assert not is_wrong(run, "episode")
    assert is_wrong(run, "episode", explanation="coasting")
    assert is_wrong(run, "radial_bias", confidence="possible", explanation="ionosphere")
    assert is_wrong(run, "outage")
    assert is_wrong(unnamed_run(SEED, "sinusoid_ecef"), "episode")


def test_a_scale_error_is_a_radial_bias_only_if_it_is_a_constant_height():
    run = unnamed_run(SEED, "scale_isotropic")
    height_m = np.mean(np.sum(error_m(run) * unit(run.fixes.position_itrf_m), axis=1))
    assert not is_wrong(run, "radial_bias", height_m)
    assert is_wrong(run, "radial_bias", -height_m)
    assert is_wrong(run, "radial_bias", height_m, explanation="ionosphere")
    assert not unnamed_run(SEED, "scale_per_axis").true_statements


def test_a_named_fault_counts_only_with_its_sign_and_its_size():
    named = named_run(SEED, "time_offset", 10, 120)
    found = [Finding("time_offset", factor * named.value, "") for factor in (1.05, 1.2, -1)]
    assert named.right(found) == found[:1]
    assert named.right(named.run.findings())


def test_beside_another_error_a_size_must_be_within_a_tenth_or_three_sigma():
    def is_true(value, sigma, **details):
        return TrueSize("time_offset", 1.0).covers(Finding("time_offset", value, "", sigma, details=details))

    assert [is_true(1.09, 0.001), is_true(1.2, 0.07), is_true(1.2, 0.06)] == [True, True, False]
    assert not is_true(1.0, 0.1, explanation="truncated_tags")
    assert not is_true(1.0, 0.1, drift_ppm=1.0, drift_sigma_ppm=0.1)


def test_the_command_lists_and_counts_a_wrong_run(monkeypatch, capsys):
    monkeypatch.setattr("tests.support.judged_runs.KnownRun.findings", lambda _: [Finding("radial_bias", 2.0, "")])
    main(["--kind", "datum_shift", "--seeds", str(SEED), "--list"])
    printed = capsys.readouterr().out
    assert f"wrong seed {SEED}, datum_shift" in printed
    assert "radial_bias 2 m (established)" in printed
    assert "| **All** | 1 | 1 (100.0 %) | 0 (0.0 %) |" in printed
