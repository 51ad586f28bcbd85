"""The page that measures the textbook's claims. Every figure on it is computed here."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from verify import api, methods
from verify.auditing.findings import ulp_text
from verify.floats import get_format
from verify.methods import drag_series, king_hele
from verify.orbits.comparing import split_error
from verify.orbits.definitions.averages import TYPICAL_ORBITS
from verify.orbits.outputs.averages_report import signed
from verify.quantities import QUANTITIES
from verify.reals import parse
from verify.reference.ball import Ball
from verify.reference.bessel import ive
from verify.reference.drag_series import coefficients
from verify.reference.elementary import pi
from verify.report import canvas, render
from verify.report.blocks import Block, Code, Grid, Heading, Paragraph, Pictures
from verify.values.rounding import rounded

BITS = 400
SERIES_POINTS = (
    (0, 5),
    (0, 20),
    (1, 10),
    (3, 10),
    (Fraction(1, 2), 5),
    (Fraction(5, 2), 10),
    (10, 20),
    (10, 45),
    (20, 100),
)
RECIPE_ORDERS = (0, 1, 2, 3, 5, 10, 20, 30, 50, 100)
# The recipe is tried at this many ν, log-spaced from 1 to 1e4.
RECIPE_POINTS = 4000


def _polynomial(row: tuple[Fraction, ...]) -> str:
    return " + ".join(f"{c} e^{n}".removesuffix("^1").removesuffix(" e^0") for n, c in enumerate(row) if c)


def _coefficients() -> list[Block]:
    table, kept = king_hele.small_e(False, drag_series.TEXTBOOK_ORDER), drag_series.TEXTBOOK_TERMS
    eccentricities = [Fraction(e) for e in ("0.01", "0.2", "0.73")]
    exact_values = [coefficients(False, e, len(table), BITS) for e in eccentricities]
    rows = []
    for k, row in enumerate(table):
        cut = [sum(c * e**n for n, c in enumerate(row)) * (k < kept) for e in eccentricities]
        errors = (signed(float(x - right[k].midpoint())) for x, right in zip(cut, exact_values, strict=True))
        rows.append((f"A{k}", _polynomial(row), "kept" if k < kept else "dropped", *errors))
    fmt = get_format("float64")
    splits = [
        (e, nu, split_error("textbook", QUANTITIES["drag_e"], fmt.round(parse(e)), fmt.round(parse(nu)), fmt))
        for e, nu in TYPICAL_ORBITS
    ]
    return [
        Heading("The four coefficients"),
        Paragraph(
            "The four polynomials are the exact series cut after e⁴. But A4 and A5 start at e³ and e⁴ and are "
            "dropped, so the sum is right only to e² unless ν is small. The columns give "
            "the textbook's A_k less the exact one."
        ),
        Grid(("", "series to e⁴", "textbook", "e = 0.01", "e = 0.2", "e = 0.73"), rows),
        Paragraph(
            "The relative error that this leaves in D_e, and what the recipe's Bessel values add to it in float64:"
        ),
        Grid(
            ("e", "ν", "four terms", "Bessel values"),
            [(e, nu, signed(s.truncation), signed(s.bessel)) for e, nu, s in splits if s],
        ),
    ]


def _terms(k: int | Fraction, nu: int) -> Iterator[Fraction]:
    term = Fraction(1)
    for j in itertools.count(1):
        yield term
        term *= -Fraction(4 * k * k - (2 * j - 1) ** 2) / (8 * j * nu)


def _asymptotic() -> list[Block]:
    omitted, shrinking, leading = [], [], []
    for k, nu in SERIES_POINTS:
        scaled = ive(k, nu, BITS, None)
        assert isinstance(scaled, Ball)
        right = (scaled * (pi(BITS) * (2 * nu)).sqrt()).midpoint()
        terms = list(itertools.islice(_terms(k, nu), 4 * nu + 2 * math.ceil(k)))
        stop = next(j for j in range(1, len(terms)) if not 0 < abs(terms[j]) < abs(terms[j - 1]))
        errors = [(partial - right) / right for partial in itertools.accumulate(terms)]
        place, error = (f"{float(k):g}", str(nu)), errors[stop - 1]
        ratio = f"{float(abs(error * right / terms[stop])):.2g}" if terms[stop] else "infinite"
        omitted.append((*place, signed(float(terms[stop] / right)), signed(float(error)), ratio))
        least = min(range(1, len(terms)), key=lambda j: abs(terms[j]))
        shrinking.append((*place, str(stop), signed(float(error)), str(least), signed(float(errors[least - 1]))))
        leading.append((*place, signed(float(error - 1 / right))))
    return [
        Heading('"The error is the size of the first omitted term"'),
        Paragraph(
            "It is a fair guide while k² is below 2ν, and no bound. At half-integer orders it fails: the series "
            "ends, the omitted term is 0, and the error is still about e^−2ν. Both are relative, in exact arithmetic."
        ),
        Grid(("k", "ν", "first omitted term", "error", "error / term"), omitted),
        Heading('"Sum while the terms shrink"'),
        Paragraph(
            "Once k² exceeds 2ν the second term is larger than the first, so the rule stops at one term, with no "
            "digit right. Summing on to the smallest term is far better, though in floats the large terms then cancel."
        ),
        Grid(("k", "ν", "terms by the rule", "error", "terms to the smallest", "error"), shrinking),
        Heading("The missing leading 1"),
        Paragraph("The general series is printed without its first term, 1. Summed as printed, it has no digit right:"),
        Grid(("k", "ν", "relative error"), leading[:4]),
    ]


def _safe_from(k: int, tolerance: float) -> float:
    nu = np.array([float(f"{10 ** (4 * j / RECIPE_POINTS):.4g}") for j in range(RECIPE_POINTS + 1)])
    right = rounded("ive", k, nu)
    return float(nu[np.flatnonzero(~(abs(methods.recipe(k, nu).value - right) <= tolerance * right)).max() + 1])


def _draw_safe(axes: Axes, borders: dict[float, list[float]]) -> None:
    for (tolerance, nus), colour, marker in zip(borders.items(), ("#0072B2", "#E69F00"), "os", strict=True):
        axes.plot(
            RECIPE_ORDERS, nus, color=colour, marker=marker, label=f"relative error {tolerance:.0e}".replace("-0", "-")
        )
    axes.set(xlabel="k", ylabel="ν", yscale="log", title="The recipe is safe above each line")
    axes.legend()


def _recipe() -> list[Block]:
    borders = {tolerance: [_safe_from(k, tolerance) for k in RECIPE_ORDERS] for tolerance in (1e-6, 1e-12)}
    rows = [
        (str(k), *(f"{nus[i]:.3g}" if nus[i] < 1e3 else f"{nus[i]:.0f}" for nus in borders.values()))
        for i, k in enumerate(RECIPE_ORDERS)
    ]
    return [
        Heading("Where the recipe is safe"),
        Paragraph(
            "The recipe takes I_0 from the asymptotic series, I_1 from the continued fraction and the rest by forward "
            "recursion. This is the smallest ν from which it keeps each relative error in "
            f"float64, at {RECIPE_POINTS:,} points up to 1e4."
        ),
        Grid(("k", "1e-6", "1e-12"), rows),
        Pictures([canvas.picture("recipe", "the smallest safe ν for each order", _draw_safe, borders)]),
    ]


def _instead() -> list[Block]:
    results = [
        api.audit("recipe", "backward-recursion", "continued-fraction"),
        api.audit("textbook", "fourier", "trapezoid"),
    ]
    rows = [
        (m.name, m.job.spec.quantity.name, m.job.points.describe(), ulp_text(m.max_ulp))
        for r in results
        for m in r.measurements
    ]
    return [
        Heading("What to use instead"),
        Paragraph(
            "Run the recursion downward and normalise it: that is stable everywhere and needs no asymptotic series. "
            "For the drag rate, use the Fourier series with exact coefficients, or the trapezoid rule, which needs no "
            "Bessel function and loses digits only where e and ν are both small."
        ),
        Grid(("method", "quantity", "region", "largest error (ulp)"), rows),
    ]


def write_textbook(path: Path) -> None:
    blocks: list[Block] = [
        Heading("The textbook, measured", 1),
        Paragraph(
            "The textbook form of the averaged drag rate (as in MIT OpenCourseWare 16.346, lecture 28) is "
            "D_e = Σ A_k(e) e^−ν I_k(ν), with four truncated coefficients and a recipe for the Bessel values. "
            "This page and all its figures come from:"
        ),
        Code(["verify textbook --out docs/textbook.md"], "console"),
        *_coefficients(),
        *_asymptotic(),
        *_recipe(),
        *_instead(),
    ]
    render.write_markdown(path, blocks)
