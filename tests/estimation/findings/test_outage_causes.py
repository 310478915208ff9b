"""What is said of the cause of an outage: resets, 2D spells, periodic losses, the apogee, and the signal."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

import hil
from estimation.findings.diagnosis import diagnose
from estimation.findings.outages.periodic_outages import Spell, find_series
from estimation.signal_span import Signal
from tests.support.clean_runs import START_NS, orbit
from tests.support.faults import no_fit
from tests.support.receiver_bytes import decode, epoch, gga, gsa, rmc, sentence
from tests.support.runs import scenario
from tracks.earth.geodetic import enu_axes, geodetic_to_itrf
from tracks.fixes import Fixes, Sky
from tracks.times import NO_TIME, SECOND_NS, parse_time

NOON, DEFAULT_DATE = datetime(2022, 1, 1, 12), datetime(2006, 6, 28, 12)
SITE_M = geodetic_to_itrf(52.0, 4.4, 50.0)


def stamps(first, count, origin):
    times = (origin + timedelta(seconds=second) for second in range(first, first + count))
    return [(f"{time:%H%M%S}.00", f"{time:%d%m%y}") for time in times]


def sky(cn0):
    return sentence("GPGSV,1,1,04," + ",".join(f"{number:02},45,100,{cn0}" for number in range(1, 5)))


def fixed(first, count, origin=NOON, more=b""):
    return b"".join(epoch(*stamp, altitude="50.0") + more for stamp in stamps(first, count, origin))


def void(first, count, origin=NOON, more=b""):
    pairs = stamps(first, count, origin) if origin else [("", "")] * count
    return b"".join(gga(time, quality=0, count="00") + rmc(time, date, "V", "N") + more for time, date in pairs)


def found(fixes, kind, truth=None, **options):
    return [finding for finding in diagnose(fixes, truth, no_fit, **options).findings if finding.kind == kind]


def resets(*pieces, **options):
    return [(each.value, each.confidence) for each in found(decode(*pieces), "receiver_reset", **options)]


def test_a_clock_that_falls_back_is_a_reset_and_no_fault_of_the_signal():
    fixes = decode(fixed(0, 20), void(0, 25, DEFAULT_DATE), void(45, 5), fixed(50, 20))
    (reset,), (outage,) = found(fixes, "receiver_reset"), found(fixes, "outage")
    assert (reset.value, reset.confidence, outage.value) == (1, "established", 30)
    assert "2006-06-28T12:00:00Z" in reset.evidence
    assert "signal" not in outage.remedy and "reset" in outage.message


@pytest.mark.parametrize("default", [DEFAULT_DATE, datetime(1980, 1, 6), datetime(2040, 1, 1), datetime(2022, 1, 1)])
def test_each_boot_counts_whatever_the_default_date(default):
    boot = void(0, 10, default)
    assert resets(fixed(0, 20), boot, boot, fixed(40, 20), boot, fixed(70, 5)) == [(3, "established")]


@pytest.mark.parametrize(
    "pieces",
    [
        pytest.param([void(0, 30, DEFAULT_DATE), fixed(0, 20)], id="cold start"),
        pytest.param([fixed(0, 100), void(0, 30, DEFAULT_DATE), fixed(0, 20)], id="second run"),
        pytest.param([fixed(0, 300), void(-20, 10)], id="second run without a fix"),
        pytest.param([fixed(0, 20), void(20, 10, NOON - timedelta(weeks=1024)), fixed(30, 9)], id="rollover"),
        pytest.param([fixed(0, 20), void(2, 10), fixed(30, 9)], id="leap seconds"),
        pytest.param([fixed(0, 20), void(20, 4), void(0, 1, DEFAULT_DATE), void(25, 5), fixed(30, 9)], id="stray"),
    ],
)
def test_what_is_no_reset(pieces):
    assert resets(*pieces) == []


def test_a_blank_time_is_a_reset_if_the_receiver_otherwise_keeps_time_without_a_fix():
    pieces = [fixed(0, 20), void(0, 10, None), fixed(30, 20)]
    assert resets(*pieces) == [(1, "possible")]
    assert resets(void(-5, 5), *pieces) == [(1, "established")]


def test_a_time_that_stands_still_may_be_a_placeholder():
    pieces = [fixed(0, 20), void(0, 1, datetime(1980, 1, 6)) * 10, fixed(30, 20)]
    assert resets(*pieces) == [(1, "possible")]
    assert resets(void(-5, 5), *pieces) == [(1, "established")]


def test_a_reset_at_the_end_counts_only_while_the_signal_was_on():
    pieces, start_ns = [fixed(0, 20), void(0, 10, DEFAULT_DATE)], parse_time("2022-01-01T12:00:00Z")
    assert resets(*pieces) == [(1, "possible")]
    assert resets(*pieces, signal=Signal(start_ns, start_ns + 30 * SECOND_NS)) == [(1, "established")]
    assert resets(*pieces, signal=Signal(start_ns, start_ns + 20 * SECOND_NS)) == []


def test_a_restart_that_the_host_commands_after_a_loss_is_no_reset():
    signal = Signal(restarted_after_ns=(parse_time("2022-01-01T12:00:19Z"),))
    after_loss = [fixed(0, 20), void(20, 2), void(0, 8, DEFAULT_DATE), fixed(30, 5)]
    assert (resets(*after_loss), resets(*after_loss, signal=signal)) == ([(1, "established")], [])
    assert resets(fixed(0, 20), void(0, 10, DEFAULT_DATE), fixed(30, 5), signal=signal) == [(1, "established")]


@pytest.mark.slow
def test_an_outage_gives_the_restarts_of_its_run(tmp_path):
    bench = {"receiver": {"hot_restart_on_loss": True}, "faults": {"outage": {"start": "50s", "duration": "3s"}}}
    (outage,) = hil.run(scenario(bench=bench, limits={}), tmp_path)["findings"]
    assert "the host commanded meanwhile: 1." in outage["evidence"]


def at_site(seconds, valid=None):
    times_ns = START_NS + np.asarray(seconds) * SECOND_NS
    valid = np.ones(len(times_ns), bool) if valid is None else valid
    return Fixes(times_ns, valid, np.tile(SITE_M, (len(times_ns), 1)))


def test_resets_are_not_examined_where_the_clock_is_not_shown():
    assert "table" in diagnose(at_site(range(50)), None, no_fit).unexamined["receiver_reset"]
    assert "gaps" in diagnose(decode(fixed(0, 20), fixed(60, 20)), None, no_fit).unexamined["receiver_reset"]
    assert "receiver_reset" not in diagnose(decode(fixed(0, 20), fixed(23, 20)), None, no_fit).unexamined


def test_epochs_without_a_fix_elsewhere_do_not_show_the_clock_in_a_gap():
    def is_examined(fixes):
        return "receiver_reset" not in diagnose(fixes, None, no_fit).unexamined

    assert not is_examined(decode(void(-5, 5), fixed(0, 20), fixed(60, 20)))
    assert is_examined(decode(fixed(0, 20), void(20, 40), fixed(60, 20)))
    table = at_site(range(90), np.arange(90) // 30 != 1)
    assert is_examined(table)
    assert not is_examined(replace(table, times_ns=np.where(table.valid, table.times_ns, NO_TIME)))


def test_a_2d_spell_of_weak_satellites_points_to_the_signal():
    spell = b"".join(epoch(*stamp, count="04") + gsa(2) + sky(22) for stamp in stamps(20, 10, NOON))
    (outage,) = found(decode(fixed(0, 20, more=sky(45)), spell, fixed(30, 5)), "outage")
    assert "too weak" in outage.remedy and "masks" not in outage.remedy


@pytest.mark.parametrize(("count", "advice"), [("03", "four satellites"), ("07", "masks")])
def test_a_2d_spell_is_named(count, advice):
    spell = b"".join(epoch(*stamp, count=count) + gsa(2) for stamp in stamps(20, 10, NOON))
    (outage,) = found(decode(fixed(0, 20), spell, fixed(30, 5)), "outage")
    assert (outage.value, outage.details["explanation"]) == (10, "2d")
    assert advice in outage.remedy and "signal level" not in outage.remedy
    (outage,) = found(decode(fixed(0, 20), spell, void(30, 30), fixed(60, 5)), "outage")
    assert "explanation" not in outage.details


@pytest.mark.parametrize(
    ("meanwhile", "evidence", "blames_level"),
    [
        (sky(45), "enough for a fix", False),
        (sky(22), "none of them at 30", True),
        (sky(""), "fell from 4 to 0", True),
        (sentence("GPGSV,1,1,00"), "listed no satellites", True),
    ],
)
def test_the_remedy_follows_the_satellites(meanwhile, evidence, blames_level):
    (outage,) = found(decode(fixed(0, 20, more=sky(45)), void(20, 10, more=meanwhile), fixed(30, 5)), "outage")
    assert evidence in outage.evidence
    assert ("signal level" in outage.remedy) == blames_level


def test_the_satellites_used_say_nothing_of_those_tracked():
    (outage,) = found(decode(fixed(0, 20, more=gsa()), void(20, 10, more=gsa(1)), fixed(30, 5)), "outage")
    assert "does not say" in outage.evidence


def test_only_a_log_says_anything_of_the_link():
    assert "baud" in found(decode(fixed(0, 20), fixed(30, 20)), "outage")[0].remedy
    assert "baud" not in found(at_site(np.r_[0:20, 30:50]), "outage")[0].remedy


def test_a_stray_tag_neither_makes_an_outage_nor_hides_one():
    seconds = np.r_[0:100, 130:200]
    seconds[50] += 1000
    assert [outage.value for outage in found(at_site(seconds), "outage")] == [30]


def test_an_outage_at_an_unknown_end_is_a_fact_only_if_the_signal_was_on():
    (outage,) = found(decode(fixed(0, 20), void(20, 10)), "outage")
    assert (outage.confidence, outage.details["cannot_tell_from"]) == ("possible", ["end_of_signal"])
    assert found(decode(fixed(0, 20), void(20, 10, more=sky(45))), "outage")[0].confidence == "established"


def periods(outages, length_s=4000):
    valid = np.ones(length_s, bool)
    for first, count in outages:
        valid[first : first + count] = False
    findings = found(at_site(range(length_s), valid), "outage")
    return [each.details["period_s"] for each in findings if each.details.get("explanation") == "periodic"]


@pytest.mark.parametrize(
    ("outages", "expected"),
    [
        ([(100, 11), (1301, 15), (2504, 18)], [1202] * 3),
        ([(100, 11), (700, 2), (900, 2), (1301, 15), (1750, 2), (2000, 2), (2504, 18)], [1202] * 3),
        ([(100 + 300 * k, 5) for k in range(9) if k != 5] + [(520, 4)], [300] * 8),
        ([(100, 5), (400, 5), (650, 100), (1000, 5), (1300, 5)], [300] * 4),
        ([(100, 5), (120, 5), (140, 5)], []),
        ([(100, 11), (1330, 15), (2504, 18)], []),
        ([(start, 5) for start in (100, 170, 300, 420, 500, 777, 1500, 1830, 2100, 2950, 3333)], []),
    ],
)
def test_periodic_outages(outages, expected):
    assert periods(outages) == expected


def test_a_period_counts_from_where_the_fixes_froze(recording, diagnosed):
    log = recording.part(0, 500)
    elapsed_s = [(each.utc - log.epochs[0].utc).seconds for each in log.epochs]
    for start_s, held in ((50, 1), (250, 9), (450, 2)):
        first = int(np.searchsorted(elapsed_s, start_s, side="right"))
        log = log.frozen(first, held).lost(first + held, 6)
    outages = [finding for finding in diagnosed(log).findings if finding.kind == "outage"]
    assert [each.details.get("period_s") for each in outages] == pytest.approx([200] * 3, abs=1)


@pytest.mark.parametrize("count", [3, 5, 12])
def test_outages_at_random_are_seldom_called_periodic(count):
    random = np.random.default_rng(count)
    runs = (
        np.sort(random.choice(1000, count, replace=False)) * 3.0 + random.integers(2, size=count) for _ in range(300)
    )
    spells = ([Spell(start_s, start_s + 1) for start_s in starts_s.tolist()] for starts_s in runs)
    assert sum(bool(find_series(each, each, 1.0)) for each in spells) <= 5


@pytest.fixture(scope="module")
def transfer_orbit():
    return orbit(20_000, height_km=400, i_deg=28, e=0.55)


@pytest.mark.slow
@pytest.mark.parametrize("with_truth", [True, False])
@pytest.mark.parametrize(
    ("lost_s", "is_apogee"),
    [((3000, 15_400), True), ((9100, 9300), False), ((3000, 5000), False), ((200, 9000), False)],
)
def test_a_gap_around_the_apogee(transfer_orbit, with_truth, lost_s, is_apogee):
    times_ns = START_NS + np.r_[0 : lost_s[0] : 20, lost_s[1] : 20_000 : 20] * SECOND_NS
    fixes = Fixes(times_ns, np.ones(len(times_ns), bool), transfer_orbit.at(times_ns)[0])
    (outage,) = found(fixes, "outage", transfer_orbit if with_truth else None)
    assert ("apogee" in outage.message) == is_apogee


@pytest.mark.parametrize(
    ("last_s", "cn0_db_hz", "confidence"),
    [(358, None, "established"), (352, None, "possible"), (352, 45, "established"), (358, 20, "possible")],
)
def test_an_export_limit_is_a_fact_if_the_signal_lasts_or_the_stop_is_exact(last_s, cn0_db_hz, confidence):
    seconds = np.arange(400)
    fixes = at_site(seconds, seconds <= last_s)
    fixes = replace(fixes, position_itrf_m=SITE_M + np.outer(50 * seconds, enu_axes(SITE_M[None])[0, 2]))
    if cn0_db_hz:
        ones = np.ones(5 * len(seconds), int)
        view = Sky(seconds.repeat(5), ones, ones, 45.0 * ones, 0.0 * ones, cn0_db_hz * ones, ones > 0)
        fixes = replace(fixes, sky=view)
    assert [finding.confidence for finding in found(fixes, "export_limit")] == [confidence]


def test_a_reset_at_the_height_of_a_limit_is_no_export_limit():
    climb = b"".join(epoch(*stamp, altitude=f"{17_000 + 50 * k}") for k, stamp in enumerate(stamps(0, 20, NOON)))
    start_ns = parse_time("2022-01-01T12:00:00Z")
    for clock, kinds in ((NOON, {"export_limit"}), (DEFAULT_DATE, {"outage", "receiver_reset"})):
        fixes, signal = decode(climb, void(20, 30, clock)), Signal(start_ns, start_ns + 50 * SECOND_NS)
        named = {finding.kind for finding in diagnose(fixes, None, no_fit, (), signal).findings}
        assert named - {"quantisation"} == kinds


def test_no_fix_at_all_is_only_possibly_an_export_limit(recording, diagnosed):
    (finding,) = diagnosed(recording.part(0, 30).lost(0, 30)).findings
    assert (finding.kind, finding.confidence) == ("export_limit", "possible")
    assert "no_signal" in finding.details["cannot_tell_from"]


def case(sample, name):
    return sample(f"../cases/diagnosis/{name}")


@pytest.mark.slow
def test_a_real_bench_loses_lock_every_hour_and_never_resets(sample):
    fixes = hil.read_fixes(case(sample, "skytraq_3h.nmea.gz"))
    findings = diagnose(fixes, None, no_fit).findings
    periods_s = [each.details.get("period_s") for each in findings if each.kind == "outage"]
    assert periods_s[0] is None and periods_s[1:] == pytest.approx([3602.5] * 3, abs=1)
    assert "receiver_reset" not in {each.kind for each in findings}


@pytest.mark.slow
def test_recorded_resets_2d_spells_and_apogees(sample):
    def of(path, kind):
        return found(hil.read_fixes(path), kind)

    assert [each.value for each in of(case(sample, "reset.nmea"), "receiver_reset")] == [1]
    assert [each.value for each in of(sample("nmea/gp-320fw-2019-04-07-coldboot.log"), "receiver_reset")] == [1]
    assert of(case(sample, "skytraq_a8_mask0.log.gz"), "receiver_reset") == []
    assert of(case(sample, "two_d.nmea"), "outage")[0].details["explanation"] == "2d"
    assert "apogee" in of(case(sample, "gto_fixes_below_3re.csv"), "outage")[0].message
