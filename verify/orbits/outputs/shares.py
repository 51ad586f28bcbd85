"""Where the error of a rate comes from.

The results show which simplifications the code makes. Each is then priced by our own rates with and without it, first
the scale height and then the air's turning. What is left is rounding if rounding can cause that much, and otherwise
belongs to the series or quadrature, together with any fault that we have no model of.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from verify.array_types import Errors, Integers
from verify.orbits.outputs.errors import OrbitErrors, rate_of
from verify.orbits.outputs.simplified import Density, Model, Wind, models_of, rates_by, taken

# The model is chosen on at most about this many orbits.
SAMPLE = 300
# Our rates in floats are no better than this, relatively.
MODEL_ERROR = 1e-12
# Code makes a simplification if, on SHOWN of the orbits where that matters, supposing it leaves less than MATCH of the
# misfit. A series is that good on the rounder orbits. Code with slightly other constants is not, so NEAR will do on at
# least FEW orbits, if what is left also varies STEADIER times less. A wrong constant alone can be near by chance.
SHOWN, MATCH, NEAR, FEW, STEADIER = 0.15, 1e-3, 0.1, 8, 3


class Shares(NamedTuple):
    """Signed, and relative to the exact rate. The last four add up to the first."""

    total: float
    series: float
    scale_height: float
    air_at_rest: float  # or King-Hele's factor for turning air
    rounding: float


class Split(NamedTuple):
    model: Model
    shares: dict[int, Shares]  # by the position of the orbit


def _followed(ratios: dict[Model, Errors], got: Errors, floor: Errors) -> Model:
    """The model that fits best, less each simplification for which the results give no evidence."""
    usable = np.isfinite([got, floor, *ratios.values()]).all(axis=0)
    if not usable.any():
        return Model()
    misfits = {model: np.maximum(abs(got - ratio), floor)[usable] for model, ratio in ratios.items()}
    best = min(misfits, key=lambda model: np.log(misfits[model]).mean())

    def is_shown(without: Model) -> bool:
        matters = (abs(ratios[best] - ratios[without]) * NEAR > floor)[usable]
        match, near = (matters & (misfits[best] < misfits[without] * share) for share in (MATCH, NEAR))
        if match.sum() >= max(SHOWN * matters.sum(), 1):
            return True
        if near.sum() < max(SHOWN * matters.sum(), FEW):
            return False
        supposed, plain = (np.ptp(np.quantile((got / ratios[m])[usable][near], (0.25, 0.75))) for m in (best, without))
        return bool(supposed * STEADIER < plain)

    return Model(
        best.density if is_shown(best._replace(density=Density.WHOLE)) else Density.WHOLE,
        best.wind if is_shown(best._replace(wind=Wind.TURNING)) else Wind.TURNING,
    )


def split_of(errors: OrbitErrors) -> Split:
    """On the named orbits and the worst one."""
    rate, judged = rate_of(errors.spec), np.flatnonzero(~np.isnan(errors.telling))
    wanted = [i for i in (errors.leaders.percent, *errors.named.values()) if i is not None]
    positions: Integers = np.union1d(wanted, judged[:: len(judged) // SAMPLE + 1]).astype(np.int64)
    orbits, got = taken(errors.orbits, positions), errors.ratio[positions]
    with np.errstate(all="ignore"):
        exact = errors.expected[positions] / orbits.unit
        ratios = {Model(): np.ones(len(positions))}
        for model in models_of(rate.form)[1:]:
            ratios[model] = rates_by(model, rate.form, orbits)[0 if rate.average.for_a else 1] / exact
        rounding = errors.rounding[positions]
        model = _followed(ratios, got, np.maximum(rounding, MODEL_ERROR))
    layer, shares = ratios[model._replace(wind=Wind.TURNING)], {}
    for j in np.flatnonzero(np.isin(positions, wanted) & np.isfinite(got + ratios[model] + layer)):
        # A small error is known better from the score than from the ratio of two floats.
        total = float(np.copysign(errors.relative[positions[j]], got[j] - 1))
        height, wind = (float(x) if abs(x) > MODEL_ERROR else 0.0 for x in (layer[j] - 1, ratios[model][j] - layer[j]))
        rest = total - height - wind
        is_rounding = abs(rest) <= rounding[j] + (0 if model == Model() else MODEL_ERROR)
        shares[int(positions[j])] = Shares(
            total, 0.0 if is_rounding else rest, height, wind, rest if is_rounding else 0.0
        )
    return Split(model, shares)
