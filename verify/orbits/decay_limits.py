"""How long an orbit is followed, and how a lifetime is told. This loads no NumPy."""

from __future__ import annotations

import math

from verify.orbits.definitions.form import DAY, SI, YEAR

END = float(SI.end)
# The Sun and the Moon have changed any orbit beyond recognition by then.
LIMIT_YEARS = 100_000
LIMIT = LIMIT_YEARS * YEAR
# From here on, people count in years.
MANY_DAYS = 1000


def sure_digits(error: float) -> int:
    """So many that a relative error is at most one unit of the last."""
    return max(1, math.floor(-math.log10(error))) if error else 1


def time_unit(seconds: float) -> tuple[int, str]:
    return (DAY, "days") if seconds < MANY_DAYS * DAY else (YEAR, "years")


def lifetime_text(seconds: float, digits: int) -> str:
    if seconds > LIMIT:
        return f"more than {LIMIT_YEARS:,} years"
    unit, name = time_unit(seconds)
    return f"{float(f'{seconds / unit:.{digits}g}'):,.15g} {name}"
