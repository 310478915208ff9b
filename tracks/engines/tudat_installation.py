"""What is installed of Tudat: its Python modules, and how far its Earth-orientation series goes."""

import os
from datetime import date
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

from tracks.problems import BadInput

_MODULE_PATHS = (  # environment, propagation, simulator: in 1.x, then in 0.8 and 0.9
    ("dynamics.environment_setup", "dynamics.propagation_setup", "dynamics.simulator"),
    ("numerical_simulation.environment_setup", "numerical_simulation.propagation_setup", "numerical_simulation"),
)
_CONDA_COMMAND = "conda env create -f environment.yml && conda activate gnss-hil"
_SERIES_NAME = "eopc04_14_IAU2000.62-now.txt"
_TAIL_BYTES = 4096  # about 25 rows
_MJD_ZERO = date(1858, 11, 17)


class TudatAbsent(BadInput):
    """tudatpy is not installed at all."""


def import_tudat() -> SimpleNamespace:
    """Return tudatpy's modules as `spice`, `env`, `prop` and `sim`, or raise `BadInput` with the import's own error."""
    errors = []
    for paths in _MODULE_PATHS:
        names = [f"tudatpy.{path}" for path in ("interface.spice", *paths)]
        try:
            spice, env, prop, sim = map(import_module, names)
            return SimpleNamespace(spice=spice, env=env, prop=prop, sim=sim)
        except Exception as error:  # a compiled library that does not load raises OSError, RuntimeError and others too
            missing = error.name if isinstance(error, ModuleNotFoundError) else None
            if missing == "tudatpy":
                raise TudatAbsent(
                    "`engine: tudat` needs tudatpy, which is not installed and comes only through conda",
                    f"In the checkout, run: {_CONDA_COMMAND}",
                ) from None
            errors.append(f"{type(error).__name__}: {' '.join(str(error).split())}")
            if not any(f"{name}.".startswith(f"{missing}.") for name in names):
                errors = errors[-1:]  # this is the layout that is installed, so the lack of the other says nothing
                break
    raise BadInput(
        f"tudatpy is installed, but does not load: {'; '.join(dict.fromkeys(errors))}",
        f"Use `engine: brahe`, or make a new environment with tudatpy 0.8 to 1.0. In the checkout: {_CONDA_COMMAND}",
    )


def orientation_series_path() -> Path:
    """Return the file from which Tudat takes UT1 and polar motion."""
    try:
        folder = Path(import_module("tudatpy.data").get_earth_orientation_path())
    except Exception:  # that module imports packages which propagation does not need
        folder = Path("~/.tudat/resource/earth_orientation").expanduser()
    return folder / _SERIES_NAME


def last_orientation_day(path: Path) -> date | None:
    """Return the date of the last row of an IERS 14 C04 series, or None if the file does not end in such rows."""
    try:
        with path.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            lines = file.read(_TAIL_BYTES).splitlines()
    except OSError:
        return None
    return next(filter(None, map(_day_of_row, reversed(lines))), None)


def _day_of_row(line: bytes) -> date | None:
    """Read a row that begins with year, month, day and the same day's MJD."""
    try:
        year, month, day, mjd = map(int, line.split()[:4])
        stated = date(year, month, day)
    except (ValueError, OverflowError):
        return None
    return stated if (stated - _MJD_ZERO).days == mjd else None
