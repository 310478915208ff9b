"""Numbers and lengths as they stand in a sentence."""


def number(value: float) -> str:
    """Format a value to three significant digits, or as a whole number if it has more."""
    return f"{value:.0f}" if abs(value) >= 999.5 else f"{value:.3g}"


def metres(length_m: float) -> str:
    """Format a length in m or km."""
    return f"{number(length_m / 1000)} km" if abs(length_m) >= 999.5 else f"{number(length_m)} m"
