"""A run whose error is known, what may truly be said of it, and which of its findings are therefore wrong."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from estimation.findings.diagnosis import diagnose
from estimation.fit.batch import fit_fixes
from estimation.fit.settings import FitSettings
from tests.support.seeded_flights import FORCES, with_gaps
from tracks.fixes import Fixes
from tracks.problems import NoResult
from tracks.track import Track

_MIN_POOR_PDOP_RATIO = 2.0
"""Where the PDOP reaches this many times its lower quartile, the noise does too, and poor geometry is a fact."""
SIZE_TOLERANCE, _SIZE_SIGMAS = 0.1, 3


@dataclass(frozen=True)
class TrueStatement:
    """A kind of finding that is true of a run, with the values and the one explanation for which it is."""

    kind: str
    lowest: float = -math.inf
    highest: float = math.inf
    explanation: str | None = None

    def covers(self, finding):
        in_range = finding.value is None or self.lowest <= finding.value <= self.highest
        return finding.kind == self.kind and in_range and finding.details.get("explanation") in (None, self.explanation)


@dataclass(frozen=True)
class TrueSize:
    """A kind of finding that is true of a run if its size is within 10 % or three of its sigmas, with no mechanism."""

    kind: str
    value: float
    drift_ppm: float = 0.0

    def covers(self, finding):
        details = finding.details
        if finding.kind != self.kind or details.get("explanation") or details.get("slip"):
            return False
        if "drift_ppm" in details and not _is_near(details["drift_ppm"], details["drift_sigma_ppm"], self.drift_ppm):
            return False
        return _is_near(finding.value, finding.uncertainty or 0.0, self.value)


def _is_near(value, sigma, true_value):
    return abs(value - true_value) <= max(SIZE_TOLERANCE * abs(true_value), _SIZE_SIGMAS * sigma)


@dataclass(frozen=True, eq=False)
class KnownError:
    """An Earth-fixed error for each epoch of a flight, and what may truly be said of it."""

    description: str
    position_m: np.ndarray | float
    velocity_m_s: np.ndarray | float
    true_statements: list[TrueStatement | TrueSize]


@dataclass(frozen=True, eq=False)
class KnownRun:
    seed: int
    error: str
    """The name of what was injected."""
    description: str
    fixes: Fixes
    truth: Track
    true_statements: tuple[TrueStatement | TrueSize, ...]

    def __str__(self):
        return f"seed {self.seed}, {self.error}: {self.description}"

    @property
    def duration_s(self):
        return (self.truth.end_ns - self.truth.start_ns) / 1e9

    def findings(self):
        try:
            return diagnose(self.fixes, self.truth, cache(_fit)).findings
        except Exception as error:
            error.add_note(str(self))
            raise

    def untrue(self, findings):
        """The findings that are not true of this run, whatever their confidence."""
        return [each for each in findings if not any(statement.covers(each) for statement in self.true_statements)]

    def wrong(self, findings):
        """The untrue findings that are established, or that name a mechanism. A mere possibility is not wrong."""
        return [
            each
            for each in self.untrue(findings)
            if each.confidence == "established" or each.details.get("explanation")
        ]


def _fit(fixes):
    try:
        return fit_fixes(fixes, FitSettings(forces=FORCES))
    except NoResult:
        return None


def known_run(seed, error, description, flight, receiver, fixes, true_statements=(), gaps_from=None):
    """Add what is true of the bench itself: poor geometry, and the gaps that the generator `gaps_from` makes."""
    statements, description = list(true_statements), f"{description}; {flight}; {receiver}"
    if fixes.pdop is not None and fixes.pdop.max() >= _MIN_POOR_PDOP_RATIO * np.quantile(fixes.pdop, 0.25):
        statements.append(TrueStatement("episode", explanation="poor_geometry"))
    if gaps_from:
        fixes, gaps = with_gaps(gaps_from, fixes)
        statements += _outages(gaps, flight.step_s)
        description += f"; gaps of {', '.join(f'{len(gap) * flight.step_s:g}' for gap in gaps)} s"
    return KnownRun(seed, error, description, fixes, flight.truth(), tuple(statements))


def _outages(gaps, step_s):
    """Three gaps that happen to begin evenly, to within a fix, are periodic."""
    periodic = len(gaps) == 3 and abs(np.diff([gap.start for gap in gaps], 2)[0]) <= 1
    return [
        TrueStatement("outage", (len(gap) - 0.5) * step_s, (len(gap) + 1.5) * step_s, "periodic" if periodic else None)
        for gap in gaps
    ]


def describe(finding):
    value = "" if finding.value is None else f" {finding.value:.4g} {finding.unit}"
    value += f" ± {finding.uncertainty:.2g}" if finding.uncertainty else ""
    named = "".join(f", {finding.details[key]}" for key in ("explanation", "slip") if finding.details.get(key))
    return f"{finding.kind}{value} ({finding.confidence}{named})"
