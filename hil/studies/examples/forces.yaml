# The accelerations on a PocketQube during two orbits at 500 km. Any scenario will do.

start: 2022-01-01T02:00:00 GPS
duration: 190min
orbit:
  elements: {a_km: 6878.14, e: 1.0e-6, i_deg: 97.4, raan_deg: 0, argp_deg: 0, true_anomaly_deg: 0}
spacecraft: {mass_kg: 0.545, area_m2: 0.008, cd: 2.2, cr: 1.2}
forces: {gravity_degree: 70, solid_tides: true, relativity: true}   # with drag, Sun, Moon and radiation pressure

accelerations:
  samples: 300
