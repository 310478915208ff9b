"""Run with `pytest examples/ci`. Add --hil-simulator and --hil-receiver for the real bench."""

from itertools import islice
from pathlib import Path

from flight_gnss import heights_m

SCENARIO = Path(__file__).parent / "scenario.yaml"
RECORDING = Path(__file__).parents[1] / "leo" / "gnss-sdr_leo.nmea"


def test_flight_software_reads_a_recorded_orbit(hil_replay):
    heights = list(islice(heights_m(hil_replay(RECORDING)), 100))
    assert len(heights) == 100
    assert all(495e3 < height < 510e3 for height in heights)


def test_flight_software_waits_out_a_cold_start(hil_virtual_bench):
    bench = hil_virtual_bench(SCENARIO, "--play")
    assert 495e3 < next(heights_m(bench.receiver)) < 510e3


def test_the_receiver_meets_its_limits(hil_run):
    """On the virtual bench, or on the real one where that is asked for."""
    result = hil_run(SCENARIO)
    assert result["verdict"] == "pass", result["limits"]


def test_real_firmware_has_no_export_limit(hil_real_bench, hil_run):
    assert hil_run(SCENARIO, limits=["findings.export_limit.count<=0"])["verdict"] == "pass"
