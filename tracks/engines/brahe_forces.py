"""Our force model in brahe's terms."""

import brahe

from tracks.model import ExponentialAtmosphere, Forces, Spacecraft

_value = brahe.ParameterSource.value


def force_config(forces: Forces, spacecraft: Spacecraft) -> brahe.ForceModelConfig:
    # The default ephemeris, DE440s, would be downloaded.
    bodies = [
        brahe.ThirdBodyConfiguration(getattr(brahe.ThirdBody, body.upper()), brahe.EphemerisSource.LowPrecision)
        for body in dict.fromkeys(forces.third_bodies)
    ]
    pressure = brahe.SolarRadiationPressureConfiguration(
        _value(spacecraft.area_m2), _value(spacecraft.cr), brahe.EclipseModel.CONICAL
    )
    tides = brahe.TidesConfiguration(brahe.PermanentTideConfig.AUTO, brahe.SolidTideConfig(True, True))
    return brahe.ForceModelConfig(
        gravity=_gravity(forces),
        drag=_drag(forces, spacecraft),
        srp=pressure if forces.radiation_pressure else None,
        third_body=bodies or None,
        relativity=forces.relativity,
        mass=_value(spacecraft.mass_kg),
        tides=tides if forces.solid_tides else None,
    )


def _gravity(forces: Forces) -> brahe.GravityConfiguration:
    degree = forces.gravity_degree
    if degree < 2:
        return brahe.GravityConfiguration.point_mass()
    order = degree if forces.gravity_order is None else min(degree, forces.gravity_order)
    return brahe.GravityConfiguration(degree, order, parallel=brahe.ParallelMode.Never)


def _drag(forces: Forces, spacecraft: Spacecraft) -> brahe.DragConfiguration | None:
    if forces.atmosphere == "none":
        return None
    model = brahe.AtmosphericModel.NRLMSISE00
    if forces.atmosphere == "exponential":
        air = forces.exponential or ExponentialAtmosphere()
        model = brahe.AtmosphericModel.exponential(air.scale_height_km * 1000, air.density_kg_m3, air.height_km * 1000)
    return brahe.DragConfiguration(model, _value(spacecraft.area_m2), _value(spacecraft.cd))
