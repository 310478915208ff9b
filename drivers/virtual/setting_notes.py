"""Warnings of settings that cannot do on the virtual bench what the user may expect."""

import numpy as np

from drivers.settings import ReceiverSettings, SimulatorSettings
from drivers.skydel.settings import SkydelSettings
from drivers.skytraq.settings import SkyTraqSettings
from drivers.virtual.fault_values import FaultWindow
from drivers.virtual.settings import Faults
from tracks.times import SECOND_NS, format_duration
from tracks.track import Track

_MIN_FIRST_FIX_S = 27
_NEED_FIXES = ("coasting", "poor_geometry", "two_d", "satellite_fault")
_MAX_SKY_SAMPLES = 2000


def wiring_notes(simulator: SimulatorSettings, receiver: ReceiverSettings, faults: Faults) -> list[str]:
    """Warn of a virtual device that is paired with a real one, and of faults that this receiver cannot show."""
    notes = []
    if receiver.is_virtual and not simulator.is_virtual:
        notes.append("The virtual receiver hears only the virtual simulator, so it gets no signal in this run.")
    if not receiver.is_virtual and simulator.is_virtual:
        notes.append(f"The virtual simulator has no radio, so {receiver.url} gets no signal from it.")
    if not receiver.is_virtual and faults != Faults():
        notes.append("This run does not apply bench.faults: they belong to `receiver: virtual` and `hil bench`.")
    if isinstance(receiver, SkyTraqSettings):
        if receiver.messages == "binary" and (faults.geoid_mixup or faults.stale_leap_seconds is not None):
            notes.append("geoid_mixup and stale_leap_seconds do not show in binary messages: ECEF, in GPS time.")
        if receiver.messages != "binary" and faults.only_0xa8:
            notes.append("only_0xa8 does not show in NMEA. Set `messages: binary` under bench.receiver.")
    return notes


def no_effect_notes(
    simulator: SimulatorSettings, receiver: ReceiverSettings, faults: Faults, length_ns: int
) -> list[str]:
    """Warn of settings that leave a virtual run without its fault or its fix, for a cause that no report can show."""
    if not (receiver.is_virtual and isinstance(receiver, SkyTraqSettings)):
        return []
    starts_ns = {name: window.start_ns for name, window in faults.windows.items()}
    starts_ns |= {"leap_update": faults.leap_update_ns or 0, "simulator_error": faults.simulator_error_ns or 0}
    if faults.receiver_reset:
        starts_ns["receiver_reset"] = faults.receiver_reset.start_ns
    notes = [
        f"bench.faults.{name} begins at {start_ns / SECOND_NS:g} s, and the run is over at {length_ns / SECOND_NS:g} s."
        for name, start_ns in starts_ns.items()
        if start_ns >= length_ns
    ]
    notes += [
        f"bench.faults.{name} is over before the first fix, which takes at least {_MIN_FIRST_FIX_S} s."
        for name, window in faults.windows.items()
        if name in _NEED_FIXES
        and not window.every_ns
        and window.start_ns + window.duration_ns <= _MIN_FIRST_FIX_S * SECOND_NS
    ]
    lacks_signal = isinstance(simulator, SkydelSettings) and "L1CA" not in simulator.signals
    if lacks_signal or "gps" not in (receiver.constellations or ("gps",)):
        notes.append("The virtual receiver tracks only GPS L1CA, which signals or constellations leave out: no fix.")
    return notes


def track_notes(faults: Faults, nodes: Track) -> list[str]:
    """Warn of faults of the virtual simulator that these ITRF nodes cannot show, or that cut them short."""
    notes = []
    if step_ns := faults.ignored_time_column_ns:
        elapsed_ns, played_ns = nodes.times_ns - nodes.start_ns, np.arange(len(nodes)) * step_ns
        prefix = f"bench.faults.ignored_time_column plays a row every {format_duration(step_ns)}"
        if np.array_equal(elapsed_ns, played_ns):
            notes.append(f"{prefix}, which is the track's own step, so it changes nothing.")
        elif elapsed_ns[-1] - played_ns[-1] >= SECOND_NS:
            notes.append(f"{prefix}, so there is no signal after {played_ns[-1] / SECOND_NS:g} s.")
    if (fault := faults.satellite_fault) and fault.satellite:
        notes += _unseen_satellite_notes(fault.satellite, fault.window, nodes)
    return notes


def _unseen_satellite_notes(satellite: str, window: FaultWindow | None, nodes: Track) -> list[str]:
    from drivers.virtual.gps_constellation import Masks, view_from  # late, for start-up time: few scenarios need it

    rows = np.flatnonzero(window.holds(nodes.times_ns - nodes.start_ns)) if window else np.arange(len(nodes))
    if not len(rows):
        return []
    rows = rows[:: 1 + len(rows) // _MAX_SKY_SAMPLES]
    visible = view_from(nodes.times_ns[rows], nodes.position_m[rows], Masks()).visible
    seen = [f"G{column + 1:02}" for column in np.flatnonzero(visible.any(axis=0))]
    if satellite in seen:
        return []
    return [
        f"bench.faults.satellite_fault names {satellite}, which is below the horizon throughout the fault. "
        f"Leave the name out, or choose one that is above it: {', '.join(seen) or 'none is'}."
    ]
