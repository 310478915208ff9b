# Two Walker patterns, as latitude, longitude and height over time.
start: 2022-01-01T00:00:00Z
duration: 6h
step: 30s
propagator: j2               # or two_body; or sgp4, for a catalogue

walker:
  - name: polar              # a Walker-Star, 86.4°: 66/6/2
    pattern: star
    satellites: 66
    planes: 6
    phasing: 2
    i_deg: 86.4
    altitude_km: 780
  - name: mapper             # a Walker-Delta, at the altitude where its ground track repeats daily
    satellites: 24
    planes: 8
    phasing: 1
    i_deg: 53
    repeat: {revolutions: 15, days: 1}

# Real objects, beside the patterns or in their place:
# catalogue:
#   file: starlink.tle       # TLE or OMM; or `celestrak: starlink` to download that group
#   keyword: STARLINK-3
#   least_altitude_km: 400
#   first: 500

playback: [mapper-1-1]       # saved as orbits/mapper-1-1.oem, for `hil track`
