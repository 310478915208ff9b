"""Formation keeping by differential drag: the controller, the flight under it, and what it comes to."""
