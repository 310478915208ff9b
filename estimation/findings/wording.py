"""The sizes in a finding's sentences, and the joining of those."""


def number(value: float) -> str:
    """Format a value to three significant digits, or as a whole number if it has more."""
    return f"{value:.0f}" if abs(value) >= 999.5 else f"{value:.3g}"


def metres(length_m: float) -> str:
    """Format a length in m or km."""
    return f"{number(length_m / 1000)} km" if abs(length_m) >= 999.5 else f"{number(length_m)} m"


def seconds(length_s: float) -> str:
    """Format a duration in µs, ms or s."""
    if abs(length_s) < 0.9995e-3:
        return f"{number(length_s * 1e6)} µs"
    if abs(length_s) < 0.9995:
        return f"{number(length_s * 1e3)} ms"
    return f"{length_s:.3f}".rstrip("0").rstrip(".") + " s"


def angle(angle_arcsec: float) -> str:
    """Format an angle in arcseconds or degrees."""
    return f"{number(angle_arcsec / 3600)}°" if abs(angle_arcsec) >= 3600 else f"{number(angle_arcsec)} arcsec"


def uncapitalised(sentence: str) -> str:
    """Lower the first letter, unless it begins an abbreviation or a satellite's name."""
    is_word = sentence[1:2].islower() or sentence[1:2] == " "
    return sentence[0].lower() + sentence[1:] if is_word else sentence
