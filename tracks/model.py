"""What moves a spacecraft: its properties, the forces, and how they are integrated."""

from typing import Literal

from pydantic import Field

from tracks.settings import InputPath, Settings

EngineName = Literal["brahe", "sgp4", "two_body"]
Body = Literal["sun", "moon"]


class Spacecraft(Settings):
    mass_kg: float = Field(0.545, gt=0)
    area_m2: float = Field(0.008, ge=0)
    """The cross-section, for both drag and radiation pressure."""
    cd: float = Field(2.2, ge=0)
    """Drag coefficient."""
    cr: float = Field(1.2, ge=0)
    """Radiation pressure coefficient."""


class ExponentialAtmosphere(Settings):
    """The defaults are the US Standard Atmosphere 1976 around 500 km."""

    density_kg_m3: float = Field(5.215e-13, gt=0)
    height_km: float = 500.0
    """The height at which that density holds."""
    scale_height_km: float = Field(63.2, gt=0)


class FixedIndices(Settings):
    f107_sfu: float = Field(ge=50, le=400)
    """Solar flux at 10.7 cm, as both the daily value and the 81-day mean."""
    ap: float = Field(15.0, ge=0, le=400)
    """Geomagnetic index."""


class Forces(Settings):
    gravity_degree: int = Field(70, ge=0, le=120)
    """Of EGM2008. 0 is a point mass."""
    gravity_order: int | None = Field(None, ge=0, le=120)
    """The same as the degree unless given. 0 keeps the zonal terms alone."""
    atmosphere: Literal["nrlmsise00", "exponential", "none"] = "nrlmsise00"
    exponential: ExponentialAtmosphere | None = None
    space_weather: FixedIndices | None = None
    """Fixed indices in place of the table."""
    space_weather_file: InputPath | None = None
    """A CSSI table, such as CelesTrak's sw19571001.txt, in place of the bundled one."""
    third_bodies: tuple[Body, ...] = ("sun", "moon")
    radiation_pressure: bool = True
    solid_tides: bool = False
    relativity: bool = False


class Integrator(Settings):
    method: Literal["rkf78", "dp54", "rkf45", "rk4"] = "rkf78"
    tolerance: float = Field(1e-12, ge=1e-15, le=1e-2)
    """Relative, for the adaptive methods."""
    step_s: float = Field(60.0, ge=0.01, le=3600)
    """The step of rk4, and the longest step of the others."""
