"""The part of a drag report that maps the built-in methods over perigee and apogee height."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from verify.array_types import Errors, Integers
from verify.auditing.measurement import Measurement
from verify.candidates.base import CandidateKind
from verify.orbits.comparing import TOLERANCES, survey
from verify.orbits.inputs.named_orbits import REAL_ORBITS
from verify.orbits.orbit import shape_of
from verify.orbits.outputs.averages_report import signed, tolerance_text
from verify.orbits.outputs.height_axes import mark_orbits
from verify.report import canvas
from verify.report.blocks import Block, Grid, Heading, Paragraph, Pictures

RELATIVE_STEPS = (1e-15, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-3, 1e-1)
PERIGEE_EDGES = np.linspace(150, 1000, 35)
RISE_EDGES = np.linspace(0, 5, 41)  # in decades of km, as `height_axes` draws the apogee


def scale_height_km(perigee_km: Errors) -> Errors:
    """A line through the scale heights of the real orbits. It only turns heights into ν."""
    return 20 + perigee_km / 10


def _draw_errors(axes: Axes, name: str, errors: Errors) -> None:
    canvas.draw_levels(axes, RISE_EDGES, PERIGEE_EDGES, abs(errors), RELATIVE_STEPS, "relative error")
    mark_orbits(axes, name)


def _draw_cheapest(axes: Axes, names: Sequence[str], choice: Integers, title: str) -> None:
    canvas.draw_choices(axes, RISE_EDGES, PERIGEE_EDGES, choice.astype(float), names, "none reaches it")
    mark_orbits(axes, title)


def _cell(error: float, terms: int) -> str:
    return f"{signed(error) if np.isfinite(error) else 'fails'} ({terms})"


def section(measurements: Sequence[Measurement]) -> list[Block]:
    quantity, specs = measurements[0].job.spec.quantity, (found.job.spec for found in measurements)
    methods = [spec for spec in specs if spec.kind == CandidateKind.METHOD and spec.quantity == quantity]
    if not methods:
        return []
    names, fmt = [spec.name for spec in methods], methods[0].fmt
    rise, perigee = np.meshgrid(10 ** canvas.centres(RISE_EDGES), canvas.centres(PERIGEE_EDGES))
    shapes = shape_of(perigee, perigee + rise, scale_height_km(perigee))
    mapped = survey(names, quantity, *(fmt.cast(x.ravel()) for x in shapes))
    real = survey(names, quantity, *map(fmt.array, zip(*(shape_of(*orbit[1:]) for orbit in REAL_ORBITS), strict=True)))
    cheapest = [[names[i] if i >= 0 else "none" for i in real.cheapest(tolerance)] for tolerance in TOLERANCES]
    orbits = [f"{o.name} ({o.perigee_km} × {o.apogee_km} km)" for o in REAL_ORBITS]
    errors = [(name, *map(_cell, *row)) for name, *row in zip(names, real.errors, real.terms, strict=True)]
    pictures = []
    for tolerance in TOLERANCES:
        choice, text = mapped.cheapest(tolerance).reshape(rise.shape), tolerance_text(tolerance)
        title = f"Cheapest method that reaches {text}"
        pictures.append(canvas.picture(f"cheapest-{text}", title, _draw_cheapest, names, choice, title))
    for i, (name, row) in enumerate(zip(names, mapped.errors, strict=True), 1):
        about = f"{name} over perigee and apogee height"
        pictures.append(canvas.picture(f"heights-{i}", about, _draw_errors, name, row.reshape(rise.shape)))
    return [
        Heading("On real orbits"),
        Paragraph(
            "The relative error of each method, and in brackets its cost: the terms, "
            "recurrence steps and nodes that it used."
        ),
        Grid(("method", *(orbit.name for orbit in REAL_ORBITS)), errors, range(1, 5)),
        Grid(
            ("orbit", *(f"cheapest for {tolerance_text(t)}" for t in TOLERANCES)),
            list(zip(orbits, *cheapest, strict=True)),
        ),
        Paragraph("The maps take the scale height as 20 km plus a tenth of the perigee height."),
        Pictures(pictures),
    ]
