"""Stands for your flight software: it reads a serial port, and knows nothing of gnss-hil."""

from collections.abc import Iterator

import pynmea2
import serial


def heights_m(port_name: str, silence_s: float = 30.0) -> Iterator[float]:
    """The height above the ellipsoid of each valid fix, until the receiver falls silent."""
    with serial.serial_for_url(port_name, 115_200, timeout=silence_s) as port:
        while line := port.readline():
            if line[3:6] == b"GGA":
                fix = pynmea2.parse(line.decode("ascii").strip(), check=True)
                if fix.is_valid:
                    yield fix.altitude + float(fix.geo_sep)
