"""With --from and --to, the counts, availability, findings and limits of `hil fit` are those of the span."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hil
from estimation.availability import availability
from estimation.log_span import cut_to_span
from estimation.signal_span import Signal, after_silence
from hil.analysis.span_result import lost_at_start_ns
from tests.support.orbit_fixes import START_NS, noisy_fixes, true_orbit
from tracks.fixes import Fixes
from tracks.times import DAY_NS, NO_TIME, SECOND_NS, format_time

J2 = {"degree": 2, "order": 0}
RUN = """start: 2022-01-01T02:00:00 GPS
duration: 3min
orbit: {elements: {a_km: 6878.14, e: 1.0e-6, i_deg: 97.4}}
limits: {error.rms_3d_m: {max: 10}}
"""


def at(elapsed_s):
    return format_time(START_NS + round(elapsed_s * SECOND_NS))


def outages_s(result):
    return [each["value"] for each in result["findings"] if each["kind"] == "outage"]


@pytest.fixture
def late_outage(cli, data_folder):
    """Fixes every 20 s from 12:00:00 to 12:49:40, but for those from 12:25:00 to 12:39:40."""

    def run(command, first, last, *more):
        span = [f"{flag}=2024-05-06T12:{time}Z" for flag, time in (("--from", first), ("--to", last)) if time]
        return cli(command, data_folder / "orbit-files" / "late_outage.csv", "--degree", "2", *span, *more)

    return run


@pytest.mark.parametrize(
    ("first", "last", "used", "due", "outages"),
    [
        (None, "20:00", 61, 61, []),
        ("40:00", "59:00", 30, 30, []),
        ("10:00", "30:00", 45, 61, [320]),
        ("30:00", None, 30, 60, [600]),
        ("20:10", "45:10", 30, 75, [900]),
    ],
)
def test_only_the_span_counts(late_outage, first, last, used, due, outages):
    result = late_outage("fit", first, last, "--limit", "findings.outage.count<=0", "--json").json
    assert result["fixes"]["used"] == result["fit"]["used"] == used == 105 - result["span"]["fixes_outside"]
    assert result["fixes"]["availability"] == pytest.approx(used / due)
    assert outages_s(result) == outages and result["verdict"] == ("fail" if outages else "pass")


def test_a_span_without_a_fix_has_no_answer(late_outage):
    finished = late_outage("fit", "26:00", "30:00", "--limit", "fixes.rejected<=0")
    assert finished.code == 4 and "no fix lies between" in finished.err and "12:49:40" in finished.err


@pytest.mark.parametrize(("first", "last"), [("24:30", "35:00"), ("24:30", "40:10")])
@pytest.mark.slow
def test_a_fix_or_two_do_not_make_a_span_available(late_outage, first, last):
    limits = ["--limit", "fixes.availability>=0.1", "--limit", "findings.outage.count<=0"]
    assert not any(row["passed"] for row in late_outage("fit", first, last, *limits, "--json").json["limits"])


@pytest.mark.slow
def test_every_output_says_that_it_is_a_span(late_outage, tmp_path):
    finished = late_outage("fit", None, "20:00", "--limit", "fixes.availability>=1", "-o", "out")
    assert "PASS, on the span asked for" in finished.out and "leaves out 44 of the 105" in finished.err
    assert "CHOSEN SPAN ONLY" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "completed, in part" in (tmp_path / "out" / "junit.xml").read_text(encoding="utf-8")


@pytest.mark.slow
def test_analyze_fits_the_span_and_judges_the_whole_log():
    truth = true_orbit(600)
    fixes = noisy_fixes(truth, 5)
    fixes = replace(fixes, position_itrf_m=fixes.position_itrf_m + 100.0 * (np.arange(len(fixes)) < 20)[:, None])
    result = hil.analyze(fixes, truth, from_time=at(100), limits=["error.max_3d_m<=10"], **J2)
    assert (result["verdict"], result["fixes"]["used"], result["fit"]["used"]) == ("fail", 121, 101)
    assert "span" not in result


@pytest.mark.slow
def test_late_tags_open_no_outage_at_the_end_of_the_span():
    truth = true_orbit(600)
    fixes = noisy_fixes(truth, 5)
    late = replace(fixes, times_ns=fixes.times_ns + 18 * SECOND_NS)
    result = hil.fit_orbit(late, from_time=at(100), to_time=at(400), **J2)
    assert not result["findings"]
    assert result["fixes"]["availability"] == 1 and result["fit"]["used"] == result["fixes"]["used"] == 60


@pytest.mark.parametrize("resumes_s", [550, 999])
@pytest.mark.slow
def test_a_span_that_begins_just_before_an_outage_shows_no_export_limit(resumes_s):
    fixes = noisy_fixes(true_orbit(600), 1)
    elapsed_s = np.arange(len(fixes))
    fixes = replace(fixes, valid=(elapsed_s <= 200) | (elapsed_s >= resumes_s))
    result = hil.fit_orbit(fixes, from_time=at(190), to_time=at(500), **J2)
    assert [(each["kind"], each["value"]) for each in result["findings"]] == [("outage", 300)]


def test_a_stray_tag_stays_in_the_span():
    fixes = noisy_fixes(true_orbit(600), 5)
    stray = replace(fixes, times_ns=fixes.times_ns + DAY_NS * (np.arange(len(fixes)) == 30))
    assert len(cut_to_span(stray, Signal(), None, START_NS + 300 * SECOND_NS).fixes) == 61


@given(
    st.sets(st.tuples(st.integers(2, 90), st.integers(1, 9)), max_size=3),
    st.sampled_from(["absent", "tagged", "untagged", "placeholder"]),
    st.integers(-5, 30),
    st.integers(70, 105),
    st.sampled_from([SECOND_NS // 10, SECOND_NS, 60 * SECOND_NS]),
)
def test_the_availability_is_the_share_of_the_spans_epochs_with_a_fix(gaps, form, first, last, step_ns):
    epoch, valid = np.arange(100), np.ones(100, bool)
    for start, length in gaps:
        valid[start : start + length] = False
    times_ns = START_NS + epoch * step_ns
    without_fix_ns = {"untagged": NO_TIME, "placeholder": epoch * step_ns}.get(form, times_ns)
    fixes = Fixes(np.where(valid, times_ns, without_fix_ns), valid, np.ones((100, 3)))
    log = fixes.used() if form == "absent" else fixes
    span = cut_to_span(log, Signal(), START_NS + first * step_ns, START_NS + last * step_ns)
    inside = valid[max(first, 0) : last + 1]
    assert len(span.fixes) == (inside.sum() if form == "absent" else len(inside))
    end = after_silence(span.fixes, step_ns, span.signal, None)
    assert availability(span.fixes, end, step_ns, lost_at_start_ns(span)) == pytest.approx(inside.mean())


@pytest.mark.slow
def test_a_span_of_a_run_is_available_to_its_end_and_has_no_first_fix(cli, tmp_path):
    (tmp_path / "s.yaml").write_text(RUN, encoding="ascii")
    assert cli("run", "s.yaml", "-o", "run").code == 0
    result = cli("fit", "run", "--from", at(60), "--to", at(120), "--limit", "fixes.availability>=1", "--json").json
    assert (result["verdict"], result["fixes"]["used"], result["ttff_s"]) == ("pass", 61, None)
