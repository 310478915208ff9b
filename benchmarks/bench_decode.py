"""Decoding a day of NMEA at 10 Hz and a real log, beside a plain pynmea2 loop and gpsd's gpsdecode."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np

from benchmarks.measure import HIL, LEO, PYNMEA2, Row, best_seconds, process_cost
from benchmarks.pynmea2_peer import pynmea2_fixes
from drivers.decoding.stream import StreamDecoder
from hil.inputs import read_fixes
from tracks.earth.geodetic import itrf_to_geodetic

DAY_EPOCHS = 864_000
REAL_LOG, REAL_LOG_COPIES = "orbits/leo_simulator_raw_start.nmea", 40
PEERS = ((True, "pynmea2, the same columns"), (False, "pynmea2, positions alone"))


def example_epochs() -> list[list[bytes]]:
    """The example log's RMC, GGA, GSA and GSV, by epoch."""
    bursts = (LEO / "gnss-sdr_leo.nmea").read_bytes().split(b"$GPRMC")[1:]
    return [(b"$GPRMC" + burst).splitlines() for burst in bursts]


def write_log(path: Path, epochs: int) -> Path:
    """The example log over and over, with new times at 10 Hz."""
    examples = example_epochs()
    with path.open("wb") as file:
        for epoch in range(epochs):
            minutes, tenths = divmod(epoch, 600)
            tag = b"%02d%02d%02d.%d0" % (*divmod(minutes, 60), *divmod(tenths, 10))
            lines = examples[epoch % len(examples)]
            change = reduce(xor, tag + lines[0][7:16])
            timed = [b"%s%s%s%02X" % (line[:7], tag, line[16:-2], int(line[-2:], 16) ^ change) for line in lines[:2]]
            file.write(b"\r\n".join([*timed, *lines[2:], b""]))
    return path


def real_log_rows(folder: Path) -> Iterator[Row]:
    """Whole processes on a real receiver's log, which has more kinds of sentence, and faults to warn of."""
    work, samples = f"`hil fixes` of a real log joined {REAL_LOG_COPIES} times", os.environ.get("HIL_SAMPLES")
    if not (samples and (sample := Path(samples) / REAL_LOG).is_file()):
        print(f"Skipped {work}: HIL_SAMPLES names no folder that holds {REAL_LOG}.", file=sys.stderr)
        return
    log, content = folder / "real.nmea", sample.read_bytes()
    with log.open("wb") as file:
        file.writelines([content] * REAL_LOG_COPIES)
    work += f" ({log.stat().st_size / 1e6:.0f} MB), whole process"
    ours = process_cost([*HIL, "fixes", log, "--json"], repeats=3)
    for with_sky, peer in PEERS:
        theirs = process_cost([*PYNMEA2, log, *["--with-sky"] * with_sky], repeats=3)
        assert int(theirs.output) == json.loads(ours.output)["fixes"]["used"]
        ratio = theirs.seconds / ours.seconds
        yield Row(work, f"{ours.seconds:.2f} s", f"{peer}: {theirs.seconds:.1f} s", f"{ratio:.1f}×", "10×", ratio >= 10)


def gpsdecode_seconds(path: Path) -> float:
    with path.open("rb") as log:
        began = time.perf_counter()
        subprocess.run(["gpsdecode"], stdin=log, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - began


def live_seconds_per_epoch() -> float:
    bursts = [b"\r\n".join([*lines, b""]) for lines in example_epochs()[:1000]]
    decoder = StreamDecoder()
    return best_seconds(lambda: [decoder.feed(burst) for burst in bursts]) / len(bursts)


def measure(folder: Path) -> Iterator[Row]:
    day, tenth = write_log(folder / "day.nmea", DAY_EPOCHS), write_log(folder / "tenth.nmea", DAY_EPOCHS // 10)
    # First, because a child's peak memory starts from that of this process.
    command = process_cost([*HIL, "fixes", day, "-o", folder / "day.csv", "--json", "--force"])
    assert json.loads(command.output)["fixes"]["used"] == DAY_EPOCHS
    ours_text = f"{command.seconds:.1f} s, {command.peak_mb:.0f} MB"
    yield Row("`hil fixes -o` of a day at 10 Hz", ours_text, "", "", "under 1000 MB", command.peak_mb < 1000)
    yield from real_log_rows(folder)

    ours_s, tenth_s = best_seconds(lambda: read_fixes(day)), best_seconds(lambda: read_fixes(tenth))
    work, ours_text = f"Decode a day of NMEA at 10 Hz ({day.stat().st_size / 1e6:.0f} MB)", f"{ours_s:.2f} s"
    geodetic = np.transpose(itrf_to_geodetic(read_fixes(day).position_itrf_m))
    for with_sky, peer in PEERS:
        began = time.perf_counter()
        theirs = pynmea2_fixes(day, with_sky)
        peer_s = time.perf_counter() - began
        np.testing.assert_allclose([fix[1:4] for fix in theirs], geodetic, rtol=1e-9, atol=1e-8)
        yield Row(work, ours_text, f"{peer}: {peer_s:.1f} s", f"{peer_s / ours_s:.1f}×", "10×", peer_s >= 10 * ours_s)
    if shutil.which("gpsdecode"):
        peer_s = gpsdecode_seconds(day)
        yield Row(work, ours_text, f"gpsdecode, to JSON: {peer_s:.1f} s", f"{peer_s / ours_s:.1f}×", "none", True)
    growth = ours_s / tenth_s
    yield Row(work, ours_text, f"a tenth of it: {tenth_s:.2f} s", f"{growth:.1f}× the time", "about 10×", growth < 12)
    live_ms = 1e3 * live_seconds_per_epoch()
    yield Row("Decode live, one epoch a read", f"{live_ms:.2f} ms", "", "", "under 2 ms", live_ms < 2)
