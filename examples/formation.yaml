# Two PocketQubes that part by a spring and hold formation by drag. The bench plays each one's track.
#   hil run examples/formation.yaml                   the first ten minutes, on the virtual bench
#   hil track examples/formation.yaml -o twin.csv     a playback track for each
# For a later window, lengthen the duration and give `hil track` --from and --to.

start: 2022-01-01T02:00:00 GPS
duration: 10min
orbit:
  elements: {a_km: 6878.14, e: 1.0e-6, i_deg: 97.4, raan_deg: 0, argp_deg: 0, true_anomaly_deg: 0}
spacecraft: {mass_kg: 0.545, area_m2: 0.0074, cd: 2.2, cr: 1.2}
forces: {gravity_degree: 20}

formation:       # each may have its own orbit, spacecraft and bench
  first: {}
  second: {}

control:
  mode: ping_pong
  area_factor: 2
  separation: {speed_m_s: 0.1, azimuth_deg: 30}

limits:
  relative.error.rms_3d_m: {max: 10}
