# One receiver over two inclinations, and over random planes and dates: 2 × 3 = 6 short runs.
#   hil campaign examples/campaigns/geometry.yaml

scenario:                    # the base of every run; or the name of a scenario file
  start: 2022-01-01T02:00:00 GPS
  duration: 2min
  orbit:
    elements: {a_km: 6878.14, e: 1.0e-6, i_deg: 97.4}
  bench: {simulator: virtual, receiver: virtual}

grid:                        # every combination is run
  orbit.elements.i_deg: [51.6, 97.4]
  # bench.receiver.messages: [nmea, binary]
  # orbit.elements.a_km: {min: 6778, max: 7178, step: 200}

random:                      # drawn anew for each run
  orbit.elements.raan_deg: {min: 0, max: 360}
  start: {min: 2022-01-01T00:00:00Z, max: 2022-12-31T00:00:00Z}
  # bench.range_noise_m: {mean: 1.5, sigma: 0.2}
  # bench.faults.time_offset: {min: 0ms, max: 1ms}

runs: 3                      # at each point of the grid
seed: 1                      # the same seed gives the same draws and the same noise

limits:                      # on each run
  error.rms_3d_m: {max: 10}
  ttff_s: {max: 60}
  # campaign.pass_rate.value: {min: 0.95}   # in place of "every run must pass"
