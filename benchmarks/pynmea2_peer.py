"""A plain pynmea2 loop, which prints its count of fixes: `python benchmarks/pynmea2_peer.py LOG [--with-sky]`.

It imports nothing of ours, so that its time as a whole process is its own.
"""

import datetime
import sys
from pathlib import Path

import pynmea2


def pynmea2_fixes(path: Path, with_sky: bool) -> list[tuple]:
    """What a user would write. `with_sky` adds what we also read: speed, course, DOP and each satellite's C/N0."""
    fixes, date, peak_cn0 = [], None, 0
    with path.open(encoding="ascii") as file:
        for line in file:
            try:
                message = pynmea2.parse(line, check=True)
            except pynmea2.ParseError:
                continue
            if isinstance(message, pynmea2.RMC):
                date = message.datestamp
                motion = (message.spd_over_grnd, message.true_course) if with_sky else ()
            elif isinstance(message, pynmea2.GGA) and message.is_valid and date:
                moment = datetime.datetime.combine(date, message.timestamp)
                place = message.latitude, message.longitude, message.altitude + float(message.geo_sep)
                fixes.append((moment, *place, int(message.num_sats), float(message.horizontal_dil), *motion))
            elif with_sky and fixes and isinstance(message, pynmea2.GSA):
                used = {int(number) for number in message.data[2:14] if number}
                fixes[-1] += (float(message.pdop), float(message.vdop), len(used))
            elif with_sky and isinstance(message, pynmea2.GSV):
                for first in range(3, len(message.data) - 3, 4):
                    satellite = [int(field) for field in message.data[first : first + 4] if field]
                    peak_cn0 = max(peak_cn0, *satellite[3:], 0)
    return fixes


if __name__ == "__main__":
    print(len(pynmea2_fixes(Path(sys.argv[1]), "--with-sky" in sys.argv[2:])))
