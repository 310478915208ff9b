# Five minutes of low orbit: long enough for a cold start and a verdict, short enough for every commit.
start: 2022-01-01T02:00:00 GPS
duration: 5min
orbit:
  elements: {a_km: 6878.14, e: 1.0e-6, i_deg: 97.4}
limits:
  error.rms_3d_m: {max: 10}
  ttff_s: {max: 60}
  fixes.availability: {min: 0.95}
