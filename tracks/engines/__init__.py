"""Propagation. An engine is a module with `advance(flight, end_ns) -> Track`; `propagate_flight` chooses it."""
