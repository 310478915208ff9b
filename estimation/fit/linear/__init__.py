"""The linear problem about one reference orbit: partials, solver, noise and outliers."""
