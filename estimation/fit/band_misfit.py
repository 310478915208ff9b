"""A score for residuals whose noise may have any spectrum, so that a smooth error does not count as many fixes.

The residuals are expanded in orthogonal polynomials of time, which allow for gaps, and the terms are grouped in octaves
of degree. Each octave is taken to be white noise of its own unknown variance. Minus twice the log likelihood is then
the sum, over the octaves, of the count of terms times the logarithm of their mean square.
"""

import numpy as np

from estimation.correlated_noise import MIN_SIGMA_M
from tracks.arrays import Floats, Times

_FIRST_OCTAVE_TERMS = 4
_FITTED_TERMS = 8  # of the first octave's twelve: the state, and about two of the other unknowns
_MIN_TERMS, _MAX_TERMS, _TERMS_PER_REVOLUTION = 16, 128, 24


class BandMisfit:
    """Scores residuals at the same rising times, of which there are at least eight. Only differences have a meaning."""

    def __init__(self, times_ns: Times, revolutions: float) -> None:
        wanted = min(_MIN_TERMS + _TERMS_PER_REVOLUTION * revolutions, _MAX_TERMS, len(times_ns) / 2)
        self._edges = np.r_[0, _FIRST_OCTAVE_TERMS * 2 ** np.arange(int(np.log2(wanted / _FIRST_OCTAVE_TERMS)) + 1)]
        scaled = 2 * ((times_ns - times_ns[0]) / (times_ns[-1] - times_ns[0])) - 1
        self._basis = np.linalg.qr(np.polynomial.legendre.legvander(scaled, self._edges[-1] - 1))[0]
        self._counts = 3 * np.diff(self._edges)
        self._counts[0] -= _FITTED_TERMS

    def __call__(self, residual_m: Floats) -> float:
        """Return minus twice the log likelihood of n × 3 residuals. What is faster than the last octave is ignored."""
        squares_m2 = np.add.reduceat(np.sum((self._basis.T @ residual_m) ** 2, axis=1), self._edges[:-1])
        return float(self._counts @ np.log(squares_m2 / self._counts + MIN_SIGMA_M**2))
