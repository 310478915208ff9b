# HYPSO-1, a 6U CubeSat, from its element set as printed by Hystad (NTNU, 2025), with that text's forces.
start: 2025-10-23T22:19:30Z
duration: 96h
orbit:
  tle: |
    1 51053U 22002BX 25296.93021535 .00034531 00000+0 64114-3 0 9996
    2 51053 97.3166 6.7052 0004161 83.3535 276.8189 15.48851464210108
spacecraft: {mass_kg: 6, area_m2: 0.06, cd: 2.2, cr: 1.21}
forces:
  gravity_degree: 4
  gravity_order: 0               # J2 to J4
  atmosphere: exponential
  exponential: {density_kg_m3: 2.803e-12, height_km: 400, scale_height_km: 58}   # US Standard Atmosphere 1976
  third_bodies: [sun, moon]
  radiation_pressure: true

integrators:
  rk4_steps_s: [10, 20, 40, 80]
  methods: [rkf45, rkf78]
  tolerances: [1e-8, 1e-10, 1e-12]
