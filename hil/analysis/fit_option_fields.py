"""The one declaration of the orbit fit's options: names, types, bounds and help.

The command line's flags are made from it, and so is `FitOptions`, which checks the values and gives the web form.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:  # for start-up time: `hil fit --help` loads this module, and must not load NumPy or pydantic
    from estimation.fit.settings import Estimated

ExportFormat = Literal["oem", "sp3", "tle"]
Notation = Literal["TIME", "TIMES", "DURATION", "NAMES", "FORMATS", "FILE"]


@dataclass(frozen=True)
class FitOption:
    """How one option is described, typed and bounded."""

    help: str
    default: Any
    flag: str | None
    """Its spelling on the command line, where that does not follow from its name."""
    notation: Notation | None
    """What the text stands for, if the value is given as text. `--help` shows this word."""
    bounds: dict[str, float]
    """By pydantic's names: `gt`, `ge` and `le`."""
    annotation: Any = None
    """The type of the checked value."""


def _option(
    help: str, default: Any = None, *, flag: str | None = None, notation: Notation | None = None, **bounds: float
) -> Any:
    return FitOption(help, default, flag, notation, bounds)


class FitOptionFields:
    """Each option, with the type of its checked value. Times and durations are in nanoseconds.

    An option that has the name of a field of `FitSettings` takes its default from there.
    """

    mass_kg: float | None = _option("The spacecraft's mass.", gt=0)
    area_m2: float | None = _option("The spacecraft's cross-section, for drag and radiation pressure.", ge=0)
    cd: float | None = _option("Drag coefficient: the a priori value, if it is estimated.", ge=0)
    cr: float | None = _option("Radiation pressure coefficient: the a priori value, if it is estimated.", ge=0)
    degree: int | None = _option("Degree and order of the gravity field, up to 120.", ge=0, le=120)
    order: int | None = _option("Order of the gravity field, if it is below the degree. 0 is zonal.", ge=0, le=120)
    tides: bool | None = _option("Solid Earth tides.", flag="--tides/--no-tides")
    estimate: "tuple[Estimated, ...]" = _option(
        "What to estimate besides the state: any of cd,cr,empirical,time_offsets.", notation="NAMES"
    )
    from_time: int | None = _option("Fit no fix before this time.", flag="--from", notation="TIME")
    to_time: int | None = _option("Fit no fix after this time.", flag="--to", notation="TIME")
    cd_sigma: float | None = _option("The uncertainty of the a priori Cd.", ge=1e-9, le=1e3)
    cr_sigma: float | None = _option("The uncertainty of the a priori Cr.", ge=1e-9, le=1e3)
    empirical_sigma_m_s2: float | None = _option(
        "The size of the unmodelled accelerations. By default it is estimated from the data.", ge=1e-12, le=1
    )
    empirical_step: int | None = _option(
        "How long each empirical acceleration lasts; 6min by default.", notation="DURATION"
    )
    segments: tuple[int, ...] = _option(
        "The times at which a new time offset begins; by default, at outages and steps.", (), notation="TIMES"
    )
    outlier_threshold: float = _option("Reject fixes beyond this many times the RMS; 4 by default. 0 keeps them.", ge=0)
    dop_weights: bool = _option("Weight each fix by its DOP (the default).", flag="--dop-weights/--no-dop-weights")
    velocities: bool = _option("Fit the velocities as well as the positions.", False, flag="--velocities")
    predict: int | None = _option(
        "Predict the orbit and its covariance this far past the last fix.", notation="DURATION"
    )
    export: tuple[ExportFormat, ...] = _option(
        "Write the fitted orbit into the output folder: any of oem,sp3,tle.", (), notation="FORMATS"
    )
    rank_tles: Path | None = _option(
        "A file of element sets to rank by their distance from the fixes.", notation="FILE"
    )
    shift_tags_s: float | None = _option(
        "Add this to every time tag before the fit: -18 for GPS time that was taken for UTC.", ge=-86400, le=86400
    )
    filter: bool = _option("Run a Kalman filter and smoother as well.", False, flag="--filter")


FIT_OPTIONS: dict[str, FitOption] = {
    name: replace(getattr(FitOptionFields, name), annotation=annotation)
    for name, annotation in FitOptionFields.__annotations__.items()
}
