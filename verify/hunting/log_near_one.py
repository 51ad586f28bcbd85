"""Recognising the logarithm of a rounded number near 1, as ln I_0 is often taken at small ν."""

from __future__ import annotations

import numpy as np

from verify.auditing.findings import Cause, Diagnosis, Finding
from verify.hunting.error_curves import LEAST_TELLING, Line
from verify.hunting.evidence import against_reference
from verify.hunting.expansions import power_terms
from verify.hunting.probe import Probe
from verify.quantities.forms import Form, Kind, Shape
from verify.quantities.log_ive import LOG_IVE

POINTS = 48
# Up to this ν the logarithms are so small that their own rounding cannot hide the grid of the numbers near 1.
SMALL = 2.0**-4
# The number near 1 may be off by so many of its steps, and its logarithm by so many ulps.
STEPS, LOG_ULPS = 8, 4
# A point tells if the logarithm's rounding is below this share of a step.
GRID_SHARE = 1 / 8
# From here on ln I_0 is above 0.8, and a plain logarithm loses nothing.
LOG1P_UNTIL = 2


def log_near_one(probe: Probe, finding: Finding) -> Diagnosis | None:
    """Each result must be the logarithm of a float, perhaps with ν added or taken away, and off by a few steps."""
    row, quantity, form = finding.point.row, probe.region.quantity, Form(Kind.I, Shape.LOGARITHM)
    if quantity.made_of != form or row["across"] != 0 or row["failure"] or not abs(row["along"]) < 1:
        return None
    step = 2.0**-probe.fmt.precision
    ends = probe.clip(np.array([step**0.5, SMALL]) * np.sign(row["along"])).astype(np.float64)
    rows = probe.on_line(row, np.unique(probe.clip(np.geomspace(ends[0], ends[1], POINTS))))
    rows = np.append(rows[rows["failure"] == 0], row)
    error, log_size = against_reference(probe, rows)
    is_near = abs(error) * np.exp(log_size) <= STEPS * step
    if not is_near[-1] or is_near.sum() < LEAST_TELLING:
        return None
    got, nu = rows["got"].astype(np.longdouble), abs(rows["along"])
    is_scaled = quantity is LOG_IVE
    for logarithm in (got, got + nu if is_scaled else got - nu):
        steps, blur = np.expm1(logarithm) / step, LOG_ULPS * np.maximum(abs(logarithm), abs(got))
        tells = (blur < GRID_SHARE) & (got != 0)
        if len(np.unique(got[tells])) >= LEAST_TELLING and (abs(steps - np.round(steps)) <= blur)[tells].all():
            count = power_terms(Line(form, 0, nu), LOG1P_UNTIL, probe.fmt.precision) or 0
            return Diagnosis(
                Cause.CANCELLATION,
                f"All {tells.sum()} results tried at small nu come from the logarithm of a number near 1 that was "
                f"rounded to {probe.fmt.name}, and the error is the size of that rounding.",
                f"Up to nu = {LOG1P_UNTIL}, take log1p of the power series without its first term, {count - 1} terms "
                f"(nu^2/4, nu^4/64 and so on){', and subtract |nu|' if is_scaled else ''}.",
            )
    return None
