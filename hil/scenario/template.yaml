# A gnss-hil scenario: one hour of a PocketQube of a twin-satellite mission, 500 km up.
# Only start, duration and orbit are required. The other values shown are the defaults.

start: 2022-01-01T02:00:00 GPS   # always with its scale: GPS, or Z for UTC. Playback needs a whole GPS second
duration: 1h                     # also 90 min, 1h30m, 2d
step: 100ms                      # between the nodes of the playback track

orbit:
  # Osculating, in GCRF. a_km counts from the Earth's centre.
  elements: {a_km: 6878.14, e: 1.0e-6, i_deg: 97.4, raan_deg: 0, argp_deg: 0, true_anomaly_deg: 0}
  # Or one of these:
  # state: {frame: gcrf, position_m: [6878140, 0, 0], velocity_m_s: [0, -980.5, 7549.2]}
  # tle: ["1 51053U ...", "2 51053 ..."]
  # file: orbit.sp3

# For a control run on the ground, in place of orbit:
# site: {lat_deg: 52.0, lon_deg: 4.37, height_ellipsoid_m: 50}

spacecraft: {mass_kg: 0.545, area_m2: 0.008, cd: 2.2, cr: 1.2}

forces:
  gravity_degree: 70
  atmosphere: nrlmsise00         # or exponential, us76, none
  third_bodies: [sun, moon]
  radiation_pressure: true
  solid_tides: false
  relativity: false

bench:
  simulator: virtual             # or skydel://HOST:4820, or manual
  receiver: virtual              # or /dev/ttyUSB0, COM4, socket://HOST:PORT
  # The long forms, for a real bench. The ephemeris is an absolute path on Skydel's machine:
  # simulator: {url: "skydel://lab-pc:4820", radio: DTA-2116, signals: [L1CA], ephemeris: 'C:\gnss\brdc0010.22n'}
  # receiver: {url: COM4, baud: 115200, rate_hz: 1, messages: nmea, restart: cold}

# Any number in the result, by its path. There are no limits by default.
limits:
  error.rms_3d_m: {max: 10}
  ttff_s: {max: 60}
