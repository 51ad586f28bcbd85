"""Where the error of a rate comes from and what it costs, as blocks of a report and as JSON."""

from __future__ import annotations

import math

from verify.auditing.measurement import Measurement
from verify.orbits.decay import Fate
from verify.orbits.decay_limits import lifetime_text
from verify.orbits.definitions.form import DAY, KILOMETRE
from verify.orbits.outputs.costs import MOST_CALLS, MOST_SECONDS, Cost, Costs, costs_of
from verify.orbits.outputs.errors import errors_of, percent_text, rate_of, signed_text
from verify.orbits.outputs.shares import Shares, Split, split_of
from verify.orbits.outputs.simplified import Density, Model, Wind, models_of
from verify.report.blocks import Block, Grid, Paragraph

# A smaller change of a lifetime is not resolved.
LEAST_CHANGE = 1e-3
# With its apogee this many times as high as its perigee, an orbit is called eccentric.
ECCENTRIC = 2
# A series in use is seldom further off than this.
MOST_BY_SERIES = 0.3

_DENSITIES = {Density.WHOLE: "the whole air", Density.PERIGEE: "one scale height taken at the perigee"}
_WINDS = {Wind.TURNING: "turning air", Wind.KING_HELE: "King-Hele's factor for turning air", Wind.REST: "air at rest"}


def split(found: Measurement) -> Split | None:
    """There is none beside a hint, since a slip would be put down to the series."""
    errors = errors_of(found)
    return None if found.hint or found.too_few_digits else errors.once(split_of, errors)


def costs(found: Measurement) -> Costs | None:
    """A hunt keeps to its budget, and has none."""
    errors, shares = errors_of(found), split(found)
    return None if found.findings else errors.once(costs_of, found, errors, shares.model if shares else Model())


def _titles(model: Model) -> dict[str, str]:
    """Of the shares that the code can have."""
    titles = {"series": "series or quadrature"}
    titles |= {"scale_height": "one scale height"} if model.density is Density.PERIGEE else {}
    if model.wind is not Wind.TURNING:
        titles["air_at_rest"] = "air at rest" if model.wind is Wind.REST else "King-Hele's factor"
    return titles | {"rounding": "rounding"}


def _model_text(found: Measurement, model: Model) -> list[str]:
    models = models_of(rate_of(found.job.spec).form)
    made = [_DENSITIES[model.density]] if model.density is not Density.WHOLE else []
    made += [_WINDS[model.wind]] if model.wind is not Wind.TURNING else []
    unseen = (
        [_DENSITIES[Density.PERIGEE]] if Model(Density.PERIGEE) in models and model.density is Density.WHOLE else []
    )
    unseen += [_WINDS[Wind.REST]] if Model(wind=Wind.REST) in models and model.wind is Wind.TURNING else []
    parts = [f"follow {' and '.join(made)}"] if made else []
    parts += [f"show no sign of {' or of '.join(unseen)}"] if unseen else []
    return [f"The results {', and '.join(parts)}."] if parts else []


def _share_cells(shares: Shares, titles: dict[str, str]) -> list[str]:
    return [signed_text(getattr(shares, name), 3) for name in titles]


def source_text(found: Measurement) -> str:
    """The model that the code follows, and the shares at the worst orbit."""
    errors, found_split = errors_of(found), split(found)
    if not (found_split and found_split.shares):
        return ""
    (model, shares), worst = found_split, errors.leaders.percent
    parts = _model_text(found, model)
    if worst in shares:
        sizes = {title: getattr(shares[worst], name) for name, title in _titles(model).items()}
        told = ", ".join(f"{title} {signed_text(size, 3)}" for title, size in sizes.items() if size)
        parts += [f"The error at {errors.heights_text(worst)} comes from: {told}."] if told else []
        if abs(shares[worst].series) > MOST_BY_SERIES:
            parts.append("That is much for a series, and any other fault would count as one here.")
    return " ".join(parts)


def source_blocks(found: Measurement, in_full: bool) -> list[Block]:
    errors, found_split = errors_of(found), split(found)
    if not (in_full and found_split and found_split.shares):
        return [Paragraph(text)] if (text := source_text(found)) else []
    (model, shares), worst = found_split, errors.leaders.percent
    titles, parts = _titles(model), _model_text(found, model)
    places = [(orbit.name, i) for orbit, i in errors.named.items()] + [("the worst", worst)]
    lines = [
        (name, errors.heights_text(i), signed_text(shares[i].total, 3), *_share_cells(shares[i], titles))
        for name, i in places
        if i in shares
    ]
    parts.append(
        "These shares add up to the error, which is positive where the decay is too fast. What no simplification "
        "explains counts as rounding if rounding can cause that much. Otherwise it is put down to the series or "
        "quadrature, though any other fault of the code would show there too."
    )
    header = ("orbit", "heights", "error", *titles.values())
    return [Paragraph(" ".join(parts)), Grid(header, lines, range(2, len(header)))]


def _time_text(seconds: float) -> str:
    return "-" if math.isnan(seconds) else lifetime_text(seconds, 3)


def _by_code_text(cost: Cost) -> str:
    if cost.fate is Fate.RISES:
        return "does not decay"
    if cost.fate is Fate.LOST:
        return "not followed" if cost.fails_at_km is None else f"fails at perigee {cost.fails_at_km:,.0f} km"
    return _time_text(cost.by_code)


def _change(cost: Cost) -> float | None:
    return cost.by_code / cost.right - 1 if math.isfinite(cost.by_code + cost.right) and cost.right else None


def _change_text(cost: Cost) -> str:
    if (change := _change(cost)) is None:
        return "-"
    return signed_text(change) if abs(change) >= LEAST_CHANGE else f"under {percent_text(LEAST_CHANGE)}"


def cost_blocks(found: Measurement) -> list[Block]:
    if not (priced := costs(found)):
        return []
    rate, has_layer = rate_of(found.job.spec), priced.orbits[0].one_layer is not None
    tilt = ""
    if priced.inclination is not None:
        tilt = f", with every orbit at an inclination of {math.degrees(priced.inclination):.3g}° and not at its own"
    own, other = ("da/dt", "de/dt")[:: 1 if rate.average.for_a else -1]
    rates = "both rates are the code's" if priced.both_rates else f"{own} is the code's and {other} is ours"
    is_eccentric = any(cost.orbit.apogee_km > ECCENTRIC * cost.orbit.perigee_km for cost in priced.orbits)
    if is_eccentric and not priced.both_rates:
        rates += ", and an eccentric orbit's perigee moves by their small difference"
    text = (
        f'Lifetimes to {float(rate.form.end) / KILOMETRE:g} km in the air "{priced.air.name}", for c = {priced.c:.3g} '
        f"m²/kg{tilt}; {'the orbits are taken as circles' if rate.form.circles else rates}."
    )
    text += ' The code is given H and rho0 at the perigee, with which "exact code" is off too.' if has_layer else ""
    text += f" The code was stopped at {MOST_CALLS:,} calls or {MOST_SECONDS:g} s." if priced.cut_short else ""
    header = ("orbit", "right", *(["exact code"] if has_layer else []), "by this code", "off by")
    lines = [
        (
            cost.orbit.name,
            *(_time_text(seconds) for seconds in (cost.right, cost.one_layer) if seconds is not None),
            _by_code_text(cost),
            _change_text(cost),
        )
        for cost in priced.orbits
    ]
    return [Paragraph(text), Grid(header, lines, range(1, len(header)))]


def shares_json(found: Measurement, position: int) -> dict[str, float] | None:
    shares = (found_split := split(found)) and found_split.shares.get(position)
    return {name: 100 * share for name, share in shares._asdict().items()} if shares else None


def sources_json(found: Measurement) -> dict[str, object]:
    def days(seconds: float | None) -> float | None:
        return seconds / DAY if seconds is not None and math.isfinite(seconds) else None

    def one(cost: Cost) -> dict[str, object]:
        return {
            "days": days(cost.right),
            "days_by_code": days(cost.by_code),
            "days_by_exact_code": days(cost.one_layer),
            "percent": None if (change := _change(cost)) is None else 100 * change,
            "fate": cost.fate.name.lower(),
            "fails_at_km": cost.fails_at_km,
        }

    shares, priced = split(found), costs(found)
    lifetimes = priced and {
        "atmosphere": priced.air.name,
        "c": priced.c,
        "inclination_deg": None if priced.inclination is None else math.degrees(priced.inclination),
        "both_rates": priced.both_rates,
        "cut_short": priced.cut_short,
        "orbits": {cost.orbit.name: one(cost) for cost in priced.orbits},
    }
    return {"model": shares.model._asdict() if shares else None, "lifetimes": lifetimes}
