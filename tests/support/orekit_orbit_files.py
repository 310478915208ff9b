"""Orekit's reading of an SP3 or OEM file, as JSON. Run as a program, so that Java stays out of pytest's process."""

import json
import sys

import benchmarks.orekit_peer  # noqa: F401  (starts Java and gives it its data)

MAX_STATES = 200
"""Of a longer segment, evenly spread states are given, since each costs several calls into Java."""


def spread(points):
    count = points.size()
    return [points.get(row) for row in sorted({*range(0, count, count // MAX_STATES + 1), count - 1})]


def segments_of(path):
    from org.orekit.data import DataSource
    from org.orekit.files.ccsds.ndm import ParserBuilder
    from org.orekit.files.sp3 import SP3Parser
    from org.orekit.time import AbsoluteDate

    source = DataSource(path)
    file = SP3Parser().parse(source) if path.endswith(".sp3") else ParserBuilder().buildOemParser().parseMessage(source)
    (satellite,) = file.getSatellites().values()
    return [
        {
            "frame": str(segment.getFrame().getName()),
            "count": int(segment.getCoordinates().size()),
            "states": [
                [
                    point.getDate().durationFrom(AbsoluteDate.GPS_EPOCH),
                    *point.getPosition().toArray(),
                    *point.getVelocity().toArray(),
                ]
                for point in spread(segment.getCoordinates())
            ],
        }
        for segment in satellite.getSegments()
    ]


if __name__ == "__main__":
    print(json.dumps([segments_of(path) for path in sys.argv[1:]]))
