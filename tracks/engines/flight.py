"""What an engine is asked to propagate."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from tracks.arrays import Floats
from tracks.settings.model import EngineName, Forces, Integrator, Manoeuvre, Spacecraft

if TYPE_CHECKING:
    from sgp4.api import Satrec

Acceleration = Callable[[int, Floats], Floats | tuple[float, float, float]]
"""From a time in ns and the six GCRF state numbers to an acceleration in GCRF, m/s²."""


@dataclass(frozen=True, eq=False)
class Flight:
    epoch_ns: int
    position_gcrf_m: Floats
    velocity_gcrf_m_s: Floats
    spacecraft: Spacecraft = field(default_factory=Spacecraft)
    forces: Forces = field(default_factory=Forces)
    integrator: Integrator = field(default_factory=Integrator)
    engine: EngineName = "brahe"
    element_set: "Satrec | None" = None
    """What the sgp4 engine propagates, in place of the state."""
    manoeuvres: tuple[Manoeuvre, ...] = ()
    extra_acceleration: Acceleration | None = None
    stop_height_m: float = 0.0
    """The track ends early, at the first sample below this height."""

    def describe(self) -> dict[str, Any]:
        """The model, in a scenario's words."""
        if self.engine in ("sgp4", "two_body"):
            return {"engine": self.engine}
        return {"engine": self.engine, "spacecraft": self.spacecraft.to_plain(), "forces": self.forces.to_plain()}
