"""The checked options of the orbit fit, and the settings that follow from them and from the truth's force model."""

from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, Field, create_model, model_validator
from pydantic.fields import FieldInfo

from estimation.fit.observations import MAX_SPAN_NS
from estimation.fit.settings import Estimated, FitSettings
from hil.analysis.fit_option_fields import FIT_OPTIONS, ExportFormat, FitOption, FitOptionFields, Notation
from hil.scenario.loading import check_settings
from tracks.engines.propagation_setup import POINT_MASS
from tracks.settings.base import DurationNs, InputPath, Settings, TimeNs
from tracks.settings.dynamics import Forces, Spacecraft
from tracks.times import SECOND_NS, format_duration

_MIN_EMPIRICAL_STEP_NS = 60 * SECOND_NS
_MIN_OUTLIER_THRESHOLD = 2
"""In multiples of the RMS. A lower threshold would reject good fixes."""


def _split_at_commas(given: Any) -> Any:
    if isinstance(given, str):
        return [word.strip() for word in given.split(",") if word.strip()]
    return given


def _split_names(given: Any) -> Any:
    if isinstance(given, str):
        return _split_at_commas(given.lower().replace("-", "_"))
    return given


_PARSED_AS: dict[Notation, Any] = {
    "TIME": TimeNs | None,
    "TIMES": Annotated[tuple[TimeNs, ...], BeforeValidator(_split_at_commas)],
    "DURATION": DurationNs | None,
    "NAMES": Annotated[tuple[Estimated, ...], BeforeValidator(_split_names)],
    "FORMATS": Annotated[tuple[ExportFormat, ...], BeforeValidator(_split_names)],
    "FILE": InputPath | None,
}


def _model_field(name: str, option: FitOption) -> tuple[Any, FieldInfo]:
    annotation = _PARSED_AS[option.notation] if option.notation else option.annotation
    default = getattr(FitSettings, name, option.default)
    return annotation, Field(default, description=option.help, **option.bounds)  # type: ignore[call-overload]


if TYPE_CHECKING:  # mypy cannot see the fields of a model that is made at run time

    class _DeclaredOptions(FitOptionFields, Settings): ...

else:
    _DeclaredOptions = create_model(
        "_DeclaredOptions", __base__=Settings, **{name: _model_field(name, each) for name, each in FIT_OPTIONS.items()}
    )


class FitOptions(_DeclaredOptions):
    """The force model is that of the truth's sidecar, or else the scenario defaults with solid tides."""

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.from_time is not None and self.to_time is not None and self.from_time >= self.to_time:
            raise ValueError("--from must be before --to")
        for option, needs in (("cd_sigma", "cd"), ("cr_sigma", "cr"), ("segments", "time_offsets")):
            if getattr(self, option) and needs not in self.estimate:
                raise ValueError(f"--{option.replace('_', '-')} has no effect without --estimate {needs}")
        if 0 < self.outlier_threshold < _MIN_OUTLIER_THRESHOLD:
            raise ValueError(
                f"an --outlier-threshold below {_MIN_OUTLIER_THRESHOLD} would reject good fixes; "
                f"give {_MIN_OUTLIER_THRESHOLD} or more, or 0 for none"
            )
        if self.empirical_step and self.empirical_step < _MIN_EMPIRICAL_STEP_NS:
            raise ValueError(f"--empirical-step is at least {format_duration(_MIN_EMPIRICAL_STEP_NS)}")
        if self.predict and not SECOND_NS <= self.predict <= MAX_SPAN_NS:
            raise ValueError(f"--predict takes from 1s to {format_duration(MAX_SPAN_NS)}")
        return self


def fit_settings(options: FitOptions, truth_model: dict[str, Any] | None) -> FitSettings:
    """Return the fit's settings: the model in the truth's sidecar, if there is one, overridden by the options."""
    model, defaults = truth_model or {}, FitSettings()
    overrides = options.model_dump(include=set(Spacecraft.model_fields), exclude_none=True)
    spacecraft = model.get("spacecraft", {}) | overrides
    default_forces = POINT_MASS if model.get("engine") == "two_body" else defaults.forces
    forces = dict(model.get("forces") or default_forces.to_plain())
    if options.degree is not None:
        forces |= {"gravity_degree": options.degree, "gravity_order": None}
    if options.order is not None:
        forces["gravity_order"] = options.order
    if options.tides is not None:
        forces["solid_tides"] = options.tides
    return FitSettings(
        spacecraft=check_settings(spacecraft, Spacecraft, "the truth's spacecraft"),
        forces=check_settings(forces, Forces, "the truth's forces"),
        estimate=tuple(dict.fromkeys(options.estimate)),
        first_ns=options.from_time,
        last_ns=options.to_time,
        cd_sigma=options.cd_sigma,
        cr_sigma=options.cr_sigma,
        empirical_sigma_m_s2=options.empirical_sigma_m_s2,
        empirical_step_ns=options.empirical_step or defaults.empirical_step_ns,
        segment_starts_ns=options.segments,
        outlier_threshold=options.outlier_threshold,
        dop_weights=options.dop_weights,
        use_velocities=options.velocities,
    )
