# How long a PocketQube stays up from 500 km, with the area that holding formation gives it on average.

start: 2026-01-01T00:00:00Z      # solar activity is as measured while the table lasts, then as predicted
orbit:
  elements: {a_km: 6878.14, e: 1.0e-6, i_deg: 97.4, raan_deg: 0, argp_deg: 0, true_anomaly_deg: 0}
spacecraft: {mass_kg: 0.545, area_m2: 0.01047, cd: 2.2}
# forces: {space_weather: {f107_sfu: 150, ap: 15}}   # fixed activity in place of the table

lifetime:
  band: 0.2                      # solar flux and Ap 20 % lower, and 20 % higher
  longest: 30y
  # area_from: hil-formation     # take the effective area from a formation study's results
  # other_areas_m2: [0.009158, 0.01136]
  # numerical: true              # also integrate every orbit, as a check
