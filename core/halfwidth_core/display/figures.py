"""Formats single figures."""

import math

UNKNOWN = "–"
"""Shown in place of a figure that can't be computed."""
FIGURES = ("estimate", "mcse", "lower", "upper", "half_width", "ess")
"""The fields of an `Estimate` that every table of targets shows."""
CREDIBLE_COLUMNS = {
    "median": "median",
    "credible_probability": "probability",
    "credible_lower": "lower",
    "credible_upper": "upper",
    "hdi_lower": "hdi_lower",
    "hdi_upper": "hdi_upper",
}
"""The columns that describe a parameter's posterior, each with its field of `Credible`."""


def round_to_mcse(value: float | None, mcse: float | None) -> str:
    """Format `value` down to the second significant digit of its MCSE. Later digits would be noise.

    Example:
        >>> round_to_mcse(3.14159, 0.023)
        '3.142'
    """
    if value is None:
        return UNKNOWN
    if not mcse:
        return f"{value:.6g}"
    mcse_exponent = int(f"{mcse:.1e}".partition("e")[2])
    last_place = mcse_exponent - 1
    if -8 <= last_place < 6 and abs(value) < 1e15:
        rounded = round(value, -last_place) + 0  # Adding 0 turns -0.0 into 0.0.
        return f"{rounded:.{max(-last_place, 0)}f}"
    first_place = math.floor(math.log10(abs(value))) if value else last_place
    decimals = min(max(first_place - last_place, 0), 16)
    return f"{value:.{decimals}e}"


def percentage(level: float) -> str:
    """A quantile's level or a confidence, such as "2.5%"."""
    return f"{100 * level:.10g}%"


def formatted(value: float | None, form: str) -> str:
    """Format a figure that may be unknown."""
    return UNKNOWN if value is None else format(value, form)


def ess_text(ess: float | None) -> str:
    """An effective sample size as a whole number, or with an exponent if it is out of all reach."""
    return formatted(ess, ".1e" if ess and ess >= 1e10 else ",.0f")
