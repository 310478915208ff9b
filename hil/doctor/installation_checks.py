"""The checks that contact nothing. They import late, since one of them is whether our imports work."""

import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from hil.shadowing import namesakes, shadowing

if TYPE_CHECKING:
    from hil.scenario.model import Scenario

STALE_DAYS = 90
LOW_DISK_BYTES = 1 << 30


@dataclass(frozen=True)
class DoctorCheck:
    """One line of `hil doctor`'s output."""

    name: str
    status: Literal["ok", "warning", "failed", "skipped"]
    message: str


def check_packages() -> Iterator[DoctorCheck]:
    """Check that no other package takes the place of one of ours."""
    shadowed = shadowing()
    for name, origin in shadowed.items():
        yield DoctorCheck(
            "packages",
            "failed",
            f"Another package called `{name}` shadows gnss-hil's own: {origin}. Rename it, take its folder off "
            "PYTHONPATH, or run `hil` in place of `python -m hil`.",
        )
    beside = {name: path for name, path in namesakes(Path.cwd()).items() if name not in shadowed}
    for name, path in beside.items():
        yield DoctorCheck(
            "packages",
            "warning",
            f"{path} shadows gnss-hil's package `{name}` wherever its folder is on Python's path. The `hil` command "
            "and the pytest fixtures still work; to call `hil` from your own Python code, rename it.",
        )
    if not shadowed and not beside:
        yield DoctorCheck("packages", "ok", "Nothing shadows gnss-hil's packages.")


def check_ports() -> Iterator[DoctorCheck]:
    """List the serial devices, and who may use them. None is opened: that raises DTR, which resets some boards."""
    from drivers.link.port import other_users, permission_remedy, serial_devices

    devices = serial_devices()
    for device, description in devices.items():
        title = device if description == "n/a" else f"{device} ({description})"
        if os.name == "posix" and not os.access(device, os.R_OK | os.W_OK):
            yield DoctorCheck("ports", "warning", f"{title}: no permission to open it. {permission_remedy(device)}")
        elif users := other_users(device):
            yield DoctorCheck("ports", "warning", f"{title} is open in {', '.join(users)}. Close that before a run.")
        else:
            yield DoctorCheck("ports", "ok", title)
    if not devices:
        yield DoctorCheck("ports", "ok", "There is no serial device. The virtual bench and replays need none.")


def check_disk() -> Iterator[DoctorCheck]:
    """Check that the working folder can be written to, and has space."""
    free = shutil.disk_usage(Path.cwd()).free
    if not os.access(Path.cwd(), os.W_OK):
        yield DoctorCheck("disk", "warning", "This folder cannot be written to. Give runs another with -o.")
    else:
        yield DoctorCheck("disk", "ok" if free >= LOW_DISK_BYTES else "warning", f"{free / 1e9:.1f} GB are free here.")


def check_tables(scenario: "Scenario | None", today: datetime | None = None) -> Iterator[DoctorCheck]:
    """Check the age of the data tables today, or that they cover the scenario if there is one."""
    from tracks.earth.orientation import orientation_notes, orientation_table
    from tracks.engines.numerical.brahe_tables import space_weather_notes, space_weather_span_ns
    from tracks.times import DAY_NS, format_time, leap_table_expiry, parse_time

    today = today or datetime.now(UTC)
    now_ns = parse_time(f"{today:%Y-%m-%d}T00:00:00Z")

    def age(name: str, measured_ns: int, notes: tuple[str, ...] | None, remedy: str) -> DoctorCheck:
        days = (now_ns - measured_ns) // DAY_NS
        text = f"Measured up to {format_time(measured_ns)[:10]}, {days} days ago."
        if notes is not None:
            return DoctorCheck(
                name, "warning" if notes else "ok", " ".join(notes) or f"{text} That covers the scenario."
            )
        if days > STALE_DAYS:
            return DoctorCheck(name, "warning", f"{text} For later dates, {remedy}")
        return DoctorCheck(name, "ok", text)

    yield age(
        "Earth orientation",
        orientation_table().measured_until_ns,
        orientation_notes(scenario.start_ns, scenario.end_ns) if scenario else None,
        "run: pip install -U astropy-iers-data",
    )
    yield age(
        "space weather",
        space_weather_span_ns(scenario.forces.space_weather_file if scenario else None)[1],
        space_weather_notes(scenario.forces, scenario.start_ns, scenario.end_ns) if scenario else None,
        "give a newer table as forces.space_weather_file.",
    )
    expiry = leap_table_expiry()
    if _date_of(expiry) < f"{today:%Y-%m-%d}":
        yield DoctorCheck(
            "leap seconds", "warning", f"The table expired on {expiry}. Run: pip install -U astropy-iers-data"
        )
    else:
        yield DoctorCheck("leap seconds", "ok", f"The table is complete until {expiry}.")


def check_tudat(scenario: "Scenario | None") -> Iterator[DoctorCheck]:
    """Check that tudatpy loads, if it is installed or the scenario needs it."""
    from tracks.engines.tudat_installation import (
        TudatAbsent,
        import_tudat,
        last_orientation_day,
        orientation_series_path,
    )
    from tracks.problems import BadInput
    from tracks.times import format_time

    users = [each for each in scenario.per_spacecraft() if each.engine == "tudat"] if scenario else []
    try:
        import_tudat()
    except BadInput as problem:
        if users or not isinstance(problem, TudatAbsent):
            yield DoctorCheck("tudat", "failed" if users else "warning", str(problem))
        return
    series = orientation_series_path()
    if (last_day := last_orientation_day(series)) is None:
        yield DoctorCheck("tudat", "warning", f"tudatpy loads, but {series} is missing or no Earth-orientation series.")
        return
    text = f"tudatpy loads. Its Earth-orientation series ends on {last_day}"
    if any(format_time(each.end_ns)[:10] >= last_day.isoformat() for each in users):
        yield DoctorCheck("tudat", "warning", f"{text}, before the scenario does.")
    else:
        yield DoctorCheck("tudat", "ok", f"{text}.")


def _date_of(text: str) -> str:
    """Write `28 June 2027` as an ISO date, whatever the locale."""
    from tracks.times import MONTH_NUMBERS

    day, month, year = text.split()
    return f"{year}-{MONTH_NUMBERS[month[:3].lower()]:02}-{int(day):02}"
