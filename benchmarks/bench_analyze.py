"""`hil analyze` of a day at 1 Hz with its report, beside the same for a tenth of a day."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import HIL, Cost, Row, process_cost

SCENARIO = """\
start: 2022-01-01T02:00:00 GPS
duration: {hours}h
step: 1s
orbit: {{elements: {{a_km: 6878.14, e: 1.0e-6, i_deg: 97.4}}}}
"""


def analysis_cost(folder: Path, hours: float) -> tuple[Cost, float]:
    """Of the virtual receiver's NMEA, with satellites, against its track; and the report's size in MB."""
    scenario, run, out = (folder / f"{name}-{hours}" for name in ("scenario", "run", "out"))
    scenario.write_text(SCENARIO.format(hours=hours), encoding="utf-8")
    process_cost([*HIL, "run", scenario, "-o", run])
    cost = process_cost([*HIL, "analyze", run / "receiver.raw", "--truth", run / "track.csv", "-o", out])
    return cost, (out / "report.html").stat().st_size / 1e6


def measure(folder: Path) -> Iterator[Row]:
    (tenth, _), (day, report_mb) = analysis_cost(folder, 2.4), analysis_cost(folder, 24)
    ratio = day.seconds / tenth.seconds
    yield Row(
        "`hil analyze` of a day at 1 Hz, with the report",
        f"{day.seconds:.1f} s, {day.peak_mb:.0f} MB; report {report_mb:.1f} MB",
        f"the same for 2.4 h: {tenth.seconds:.1f} s",
        f"{ratio:.1f}× the time",
        "at most 10×, 1000 MB, 10 MB",
        ratio <= 10 and day.peak_mb < 1000 and report_mb < 10,
    )
