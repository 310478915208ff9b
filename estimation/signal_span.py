"""When the signal was on, and which epochs after a log's last fix were therefore due."""

from dataclasses import dataclass

import numpy as np

from tracks.fixes import Fixes
from tracks.times import DAY_NS, SECOND_NS


@dataclass(frozen=True)
class Signal:
    """What is known of a session besides its truth. Times are true times."""

    start_ns: int | None = None
    end_ns: int | None = None
    """Given only where the receiver was being recorded until then, as in a run."""
    step_ns: int | None = None
    """Between the fixes that are due, where the receiver has accepted a rate."""
    silence_ns: int = 0
    """How long the receiver was listened to after its last epoch: to the end of a recording, or of a span of a log."""
    aligned: bool = False
    """The truth's times were taken from the log, so they cannot test its time tags."""
    restarted_after_ns: tuple[int, ...] = ()
    """The tag of the last fix before each restart that the host commanded."""
    fixes_before: bool = False
    """The fixes are a span of a log, which has others before them."""
    fixes_after: bool = False
    """It has others after them."""


@dataclass(frozen=True)
class SignalEnd:
    """When the signal ended, and how well that is known."""

    time_ns: int
    """As the log's own tags would show it."""
    recorded: bool = True
    """False for the end of a truth, before which the logger may have been stopped."""
    tested: bool = True
    """Whether a truth has shown how early or late the tags are."""


def missed_at_end(fixes: Fixes, step_ns: int, end: SignalEnd | None) -> int:
    """Count the epochs due after the last fix: up to the end of the signal or, if that is unknown, of the log."""
    last = int(np.flatnonzero(fixes.valid)[-1])
    last_ns = int(fixes.times_ns[last])
    span_ns = int(fixes.times_ns[-1]) - last_ns
    # A clock that has jumped by a day is a placeholder, not the end of the log.
    logged = max(len(fixes) - 1 - last, (span_ns + step_ns // 100) // step_ns if span_ns < DAY_NS else 0)
    if end is None:
        return logged
    # An epoch at the very end has no signal after it and is not due, even if its tag is a little early.
    due = max((end.time_ns - min(step_ns, SECOND_NS) // 2 - last_ns) // step_ns, 0)
    return due if end.recorded else min(logged, due)


def after_silence(fixes: Fixes, step_ns: int | None, signal: Signal, end: SignalEnd | None) -> SignalEnd | None:
    """Return the end that a recording shows by listening on in silence: the receiver stopped, and not the logger."""
    if not (signal.silence_ns and step_ns and fixes.valid.any()):
        return end
    last_ns = int(fixes.times_ns[fixes.valid][-1]) + step_ns * missed_at_end(fixes, step_ns, None)
    closed_ns = last_ns + signal.silence_ns
    return SignalEnd(closed_ns if end is None else min(closed_ns, end.time_ns))


def untested_end(fixes: Fixes, step_ns: int | None, signal: Signal) -> SignalEnd | None:
    """Return the end for tags that no truth has tested. They are trusted if the first fix is within the signal."""
    if signal.end_ns is None:
        return None
    times_ns = fixes.times_ns[fixes.valid]
    if signal.start_ns is None or not (step_ns and len(times_ns)) or signal.start_ns <= times_ns[0] < signal.end_ns:
        return SignalEnd(signal.end_ns, tested=False)
    # The epochs before the first fix then tell how long the signal had been on.
    began_ns = int(times_ns[0]) - step_ns * int(np.argmax(fixes.valid))
    return SignalEnd(began_ns + signal.end_ns - signal.start_ns, tested=False)
