"""Orekit's acceleration for each force, at GCRF states read as JSON from standard input. Run as a module."""

import json
import sys

from benchmarks import orekit_peer as peer  # starts Java, which the imports below need

# isort: split
from org.orekit.forces.gravity import Relativity, SolidTides
from org.orekit.forces.gravity.potential import TideSystem
from org.orekit.models.earth.atmosphere import SimpleExponentialAtmosphere
from org.orekit.propagation import SpacecraftState

MASS_KG, AREA_M2, CD, CR = 0.545, 0.008, 2.2, 1.2


def models():
    bodies, radius_m = peer.CelestialBodyFactory, peer.Constants.WGS84_EARTH_EQUATORIAL_RADIUS
    earth = peer.OneAxisEllipsoid(radius_m, peer.Constants.WGS84_EARTH_FLATTENING, peer.ITRF)
    sun, moon, conventions = bodies.getSun(), bodies.getMoon(), peer.IERSConventions.IERS_2010
    weather = peer.CssiSpaceWeatherData(peer.CssiSpaceWeatherData.DEFAULT_SUPPORTED_NAMES)
    ut1 = peer.TimeScalesFactory.getUT1(conventions, True)

    def field(degree, order):
        return [
            peer.HolmesFeatherstoneAttractionModel(
                peer.ITRF, peer.GravityFieldFactory.getNormalizedProvider(degree, order)
            )
        ]

    def drag(atmosphere):
        return [peer.DragForce(atmosphere, peer.IsotropicDrag(AREA_M2, CD))]

    return {
        **{f"zonals to {degree}": field(degree, 0) for degree in range(2, 7)},
        "field": field(70, 70),
        "nrlmsise00": drag(peer.NRLMSISE00(weather, sun, earth)),
        "exponential": drag(SimpleExponentialAtmosphere(earth, 5.215e-13, 500e3, 63.2e3)),
        "radiation pressure": [
            peer.SolarRadiationPressure(sun, earth, peer.IsotropicRadiationSingleCoefficient(AREA_M2, CR))
        ],
        "Sun": [peer.ThirdBodyAttraction(sun)],
        "Moon": [peer.ThirdBodyAttraction(moon)],
        "planets": [
            peer.ThirdBodyAttraction(body) for body in (bodies.getVenus(), bodies.getMars(), bodies.getJupiter())
        ],
        "relativity": [Relativity(peer.MU)],
        "solid tides": [SolidTides(peer.ITRF, radius_m, peer.MU, TideSystem.TIDE_FREE, conventions, ut1, sun, moon)],
    }


def acceleration(forces, state):
    total = peer.Vector3D.ZERO
    for force in forces:
        total = total.add(force.acceleration(state, force.getParameters(state.getDate())))
    return list(total.toArray())


def spacecraft_state(time_gps, position_m, velocity_m_s):
    date = peer.AbsoluteDate(time_gps, peer.TimeScalesFactory.getGPS())
    motion = peer.PVCoordinates(peer.Vector3D(*position_m), peer.Vector3D(*velocity_m_s))
    return SpacecraftState(peer.CartesianOrbit(motion, peer.GCRF, date, peer.MU)).withMass(MASS_KG)


if __name__ == "__main__":
    states = [spacecraft_state(*row) for row in json.load(sys.stdin)]
    json.dump(
        {name: [acceleration(forces, state) for state in states] for name, forces in models().items()}, sys.stdout
    )
