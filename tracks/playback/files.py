"""Playback nodes in the simulators' own formats, each with a sidecar."""

from os import PathLike

import numpy as np

from tracks.durations import format_duration
from tracks.formats.tables.sidecar import write_sidecar
from tracks.formats.tables.writing import POSITION_COLUMNS, POSITION_DECIMALS, axes, write_csv
from tracks.problems import BadInput
from tracks.times import MILLISECOND_NS, SECOND_NS, seconds_since
from tracks.track import Track

GPS_SDR_SIM_STEP_NS = 100 * MILLISECOND_NS
GPS_SDR_SIM_ROWS = 3000
"""What a stock build reads."""


def write_skydel_track(path: str | PathLike[str], nodes: Track) -> None:
    """The ECEF track CSV, from the nodes that `playback_track` gives."""
    elapsed_ms = (nodes.times_ns - nodes.start_ns) // MILLISECOND_NS
    write_csv(path, {"Timestamp (ms)": elapsed_ms, **axes(("X (m)", "Y (m)", "Z (m)"), nodes.position_m)}, 4)
    write_sidecar(path, nodes)


def write_gps_sdr_sim_track(path: str | PathLike[str], nodes: Track) -> None:
    """The motion file for `gps-sdr-sim -u`, from the nodes that `playback_track` gives."""
    check_gps_sdr_sim_step(int(np.diff(nodes.times_ns).max()))
    columns = {"t_s": seconds_since(nodes.times_ns, nodes.start_ns), **axes(POSITION_COLUMNS, nodes.position_m)}
    write_csv(path, columns, {"t_s": 1, **POSITION_DECIMALS}, header=False)
    write_sidecar(path, nodes)


def check_gps_sdr_sim_step(step_ns: int) -> None:
    if step_ns != GPS_SDR_SIM_STEP_NS:
        raise BadInput(
            f"gps-sdr-sim ignores the time column and plays a row every 100ms, so a step of {format_duration(step_ns)} "
            "would play at the wrong speed",
            "Use --step 100ms.",
        )


def gps_sdr_sim_notes(nodes: Track) -> tuple[str, ...]:
    if len(nodes) <= GPS_SDR_SIM_ROWS:
        return ()
    return (
        f"A stock gps-sdr-sim silently drops all after row {GPS_SDR_SIM_ROWS} "
        f"({GPS_SDR_SIM_ROWS * GPS_SDR_SIM_STEP_NS // SECOND_NS} s). Build it with USER_MOTION_SIZE={len(nodes)}.",
    )
