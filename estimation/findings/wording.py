"""The sizes in a finding's sentences, and the joining of those."""

from tracks.number_words import number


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
