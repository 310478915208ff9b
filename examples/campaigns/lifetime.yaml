# A study in place of a run on the bench: how long a PocketQube stays up, by height and drag coefficient.
#   hil campaign examples/campaigns/lifetime.yaml

study: lifetime
# scenario: my-lifetime.yaml   # the study's settings; by default those that `hil study lifetime --example` prints

grid:
  orbit.elements.a_km: {min: 6778, max: 6878, step: 50}
  spacecraft.cd: [2.0, 2.4]
