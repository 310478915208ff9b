"""Orbit fits to one log with causes corrected. A fit costs more than all else, so as few are made as will do."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeAlias, TypeVar

from estimation.findings.causes import Cause, correct_fixes
from estimation.fit.orbit_fit import OrbitFit
from tracks.fixes import Fixes

Fitter: TypeAlias = Callable[[Fixes], OrbitFit | None]
"""Fits an orbit to fixes, or returns None if it cannot. Given the same object again, it must not fit again."""
_MAX_SHARE_THAT_A_FIT_REJECTS = 0.02
_Answer = TypeVar("_Answer")


class CorrectedFits:
    """Corrects and fits one log. The same causes give the same object, so the result's own fit is not made twice."""

    def __init__(self, fixes: Fixes, fitter: Fitter) -> None:
        self._fixes, self._fitter = fixes, fitter
        self._corrected: dict[frozenset[Cause], Fixes] = {}
        self._answers: dict[Hashable, Any] = {}

    def corrected(self, causes: Sequence[Cause]) -> Fixes:
        """Return the fixes with these causes corrected."""
        key = frozenset(causes)
        if key not in self._corrected:
            self._corrected[key] = correct_fixes(self._fixes, causes)
        return self._corrected[key]

    def without(self, causes: Sequence[Cause]) -> OrbitFit | None:
        """Return the fit to the fixes with those of the causes corrected that are established and would spoil it."""
        return self._fitter(self.corrected([cause for cause in causes if spoils_fit(cause)]))

    def once(self, question: Hashable, answer: Callable[[], _Answer]) -> _Answer:
        """Return the answer to a costly question about one of the fits, which is worked out only the first time."""
        if question not in self._answers:
            self._answers[question] = answer()
        return self._answers[question]


def spoils_fit(cause: Cause) -> bool:
    """Return whether a cause is corrected for the fit, which is then not that of the log as it stands."""
    if not (cause.established and cause.correctable) or cause.keeps_orbit:
        return False
    return cause.excluded is None or cause.excluded.mean() > _MAX_SHARE_THAT_A_FIT_REJECTS
