"""Mean elements for SGP4: TLE, OMM, and catalogues of them."""
