"""Each figure of a report is read back from its text, and measured again at the place that stands beside it.

The right values come from Arb, and for orbits from a quadrature that shares nothing with the package.
"""

import math
import random
import re
from fractions import Fraction
from pathlib import Path

import flint
import numpy as np
import pytest

import verify

import drag_code
from support import arb_bessel, to_arb

pytestmark = pytest.mark.slow

NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[+-]?\d+)?"
PLACE = rf"k = (?P<k>{NUMBER}), nu = (?P<nu>{NUMBER})"
CITED = re.compile(rf"(?P<ulp>{NUMBER}) ulp(?: \((?P<digits>no|\d+) digits? right[^)]*\),)? at {PLACE}")
CHANGED = re.compile(rf"from (?P<old>{NUMBER}) ulp to (?P<ulp>{NUMBER}) ulp at {PLACE}")
SHOWN = re.compile(rf"at {PLACE}:? (?:# old \S+ # new|got) (?P<got>{NUMBER}),? (?:# )?expected (?P<expected>{NUMBER})")
EVIDENCE = re.compile(rf"such as (?P<ulp>{NUMBER}) ulp at (?P<nu>{NUMBER}),")
ON_ORBIT = re.compile(
    rf"(?:off by up to (?P<share>{NUMBER})(?P<unit>%| ppm|), (?:or )?)?(?:(?P<metres>{NUMBER}) m/day, )?"
    rf"(?<=, )at ({NUMBER}) × ({NUMBER}) km"
)
RATE = {"quantity": "de_dt", "signature": "a, e, H, rho0, c"}


def figure(text):
    return float(text.replace(",", ""))


def printed(number):
    """What three digits of it may be."""
    return pytest.approx(number, rel=0.0051, abs=0)


def texts(result):
    result.save("out", brief=True)
    return [" ".join(text.replace("\\", "").split()) for text in (repr(result), Path("out/report.md").read_text())]


class Planted:
    """Correctly rounded code with one fault, whose result depends on its own point alone."""

    FAULTS = ("noise", "smooth", "switch", "cancellation", "flushed")

    def __init__(self, seed):
        chance = random.Random(seed)
        self.fault = self.FAULTS[seed % len(self.FAULTS)]
        self.quantity = "ive" if self.fault == "flushed" else chance.choice(["iv", "ive", "log_iv", "iv_ratio"])
        self.type = chance.choice([np.float32, np.float64])
        self.k, self.switch = chance.choice([0, 1, 3]), chance.choice([2, 3.75, 8])
        self.size, nu = float(np.finfo(self.type).eps) * 10 ** chance.uniform(1.5, 3.5), "0.5:30"
        if self.fault == "flushed":
            self.k, nu = (20, "0.05:2") if self.type is np.float32 else (100, "0.03:2")
        self.options = {"quantity": self.quantity, "k": self.k, "nu": nu, "dtype": self.type, "seed": seed}

    def sound(self, k, nu):
        return verify.rounded(self.quantity, k, nu, dtype=self.type)

    def __call__(self, k, nu):
        right, tiny = self.sound(k, nu), np.finfo(self.type).smallest_subnormal
        noise = (np.ldexp(np.frexp(nu)[0], np.finfo(self.type).nmant + 1).astype(np.int64) % 1009 / 504 - 1) ** 5
        big = self.type(self.size / np.finfo(self.type).eps)
        return {
            "noise": right * (1 + self.size * noise),
            "smooth": right * (1 + self.size / (1 + (nu - self.switch) ** 2)),
            "switch": right * (1 + self.size * noise * (nu > self.switch)),
            "cancellation": right * (big + 1) - right * big,
            "flushed": np.where(right < 12 * tiny, 0, right * (1 + 24 * np.finfo(self.type).eps * noise)),
        }[self.fault].astype(self.type)

    def measure(self, nu, code=None):
        """The result, the right value, and the error in ulps and relatively."""
        nu, info = self.type(nu), np.finfo(self.type)
        got = float((code or self)(np.array([self.k], self.type), np.array([nu]))[0])
        right = arb_bessel(self.quantity, self.k, Fraction(float(nu)), 120)
        with flint.ctx.workprec(200):
            binade = math.floor(float(abs(right).log() / flint.arb(2).log()))
            unit = flint.arb(2) ** (max(binade, info.minexp) - info.nmant)
            error = abs(to_arb(got) - right)
            return got, right, float(error / unit), float(error / abs(right))


def check_text(code, text):
    cited = list(CITED.finditer(text))
    for found in cited:
        _, _, ulp, relative = code.measure(found["nu"])
        assert figure(found["k"]) == code.k and figure(found["ulp"]) == printed(ulp), found[0]
        if found["digits"]:
            assert figure(found["digits"].replace("no", "0")) == max(0, math.floor(-math.log10(relative))), found[0]
    for found in EVIDENCE.finditer(text):
        assert figure(found["ulp"]) == printed(code.measure(found["nu"])[2]), found[0]
    shown = list(SHOWN.finditer(text))
    for found in shown:
        got, right, _, _ = code.measure(found["nu"])
        with flint.ctx.workprec(200):
            assert code.type(found["got"]) == got and abs(flint.arb(found["expected"]) / right - 1) < 1e-15, found[0]
    assert cited and shown
    return max(figure(found["ulp"]) for found in cited)


SEEDS = [*range(5), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(5, 40))]


@pytest.mark.parametrize("seed", SEEDS)
def test_each_figure_of_an_audit_is_true_of_the_point_beside_it(seed):
    code = Planted(seed)
    result = verify.audit(code, **code.options, points=400)
    for text in texts(result):
        assert check_text(code, text) == printed(result.points["ulp"].max())


@pytest.mark.parametrize("seed", SEEDS)
def test_each_figure_of_a_hunt_is_true_and_no_example_is_above_its_maximum(seed):
    code = Planted(seed)
    result = verify.hunt(code, **code.options, points=8000)
    for text in texts(result):
        assert check_text(code, text) == printed(result.max_ulp)
    if len(result.findings) == 2 and code.fault == "noise":  # one fault holds the whole line
        assert result.findings[0].peak.ulp == result.max_ulp
    for finding in result.findings:
        placed = [figure(found["ulp"]) for found in CITED.finditer(finding.statement)]
        assert len(placed) == len(re.findall(r"(?<!above 16) ulp", finding.statement)), finding.statement
        if placed:
            assert code.measure(finding.point.row["nu"])[2] <= max(placed) * 1.0051, finding.statement


@pytest.mark.parametrize("seed", SEEDS)
def test_each_figure_of_a_comparison_is_true_of_the_point_beside_it(seed):
    code = Planted(seed)
    result = verify.compare(code.sound, code, **code.options, points=400)
    for text in (" ".join(text.split()) for text in (repr(result), result.to_markdown())):
        check_text(code, text)
        changes = list(CHANGED.finditer(text))
        olds = [code.measure(found["nu"], code.sound)[2] for found in changes]
        assert changes and [figure(found["old"]) for found in changes] == printed(olds)


def test_the_digits_beside_the_largest_error_are_its_own():
    def code(k, nu):
        right = verify.rounded("ive", k, nu)
        return np.where(nu > 1, right * (1 + 6e-15), 3 * right * (right < 3e-323) + right)

    text = " ".join(repr(verify.audit(code, quantity="ive", k=100, nu=[0.0447, 2])).split())
    assert re.search(r"off by up to [\d.]+ ulp \(14 digits right\), at k = 100, nu = 2\.", text)


def orbit_errors(code, points):
    """The share by which it is off, and the metres a day, at each of the points."""
    columns = [points[name].to_numpy() for name in ("a", "e", "H", "rho0", "c")]
    right = drag_code.quadrature(*columns)
    error = abs(code(*columns) - right)
    with np.errstate(all="ignore"):
        return error / abs(right), error * 86400 * columns[0]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("verb", [verify.audit, verify.hunt])
def test_each_figure_on_orbits_is_true_of_the_orbit_beside_it(verb, seed):
    def code(a, e, H, rho0, c):
        return drag_code.quadrature(a, e, H, rho0, c) * (1 + 10.0 ** (-2 - 3 * seed) * np.cos(a / 7e5) * (1 + e))

    result = verb(code, **RATE, points=500, seed=seed)
    (shares, metres), points = orbit_errors(code, result.points), result.points
    heights = [(points["a"] * (1 + side * points["e"]) / 1000 - 6378.137).to_numpy() for side in (-1, 1)]
    for text in texts(result):
        claims = list(ON_ORBIT.finditer(text))
        for found in claims:
            here = (abs(heights[0] - figure(found[4])) <= 0.501) & (abs(heights[1] - figure(found[5])) <= 0.501)
            if found["metres"]:
                here &= np.isclose(metres, figure(found["metres"]), rtol=0.0051, atol=0)
            if found["share"]:
                share = figure(found["share"]) * {"%": 1e-2, " ppm": 1e-6, "": 1}[found["unit"]]
                here &= np.isclose(shares, share, rtol=0.0051, atol=0)
                assert share == printed(np.nanmax(shares))
            assert here.any(), found[0]
        assert max(figure(found["metres"]) for found in claims if found["metres"]) == printed(metres.max())
        assert claims[0]["share"]


@pytest.mark.parametrize("verb", [verify.audit, verify.hunt])
def test_rounding_noise_beside_the_zero_of_a_rate_is_no_headline(verb):
    result = verb(drag_code.plain_quadrature, **RATE, points=2000)
    summary = result.to_json()["results"][0]["on_orbits"]
    assert summary["max_percent"] < 1e-10 < result.points["percent"].max() and summary["rounding_noise"]["count"]
    assert "within rounding noise" in " ".join(repr(result).split())
    assert all(finding.point.row["relative"] < 1e-10 for finding in result.findings)


@pytest.mark.parametrize("verb", [verify.audit, verify.hunt])
@pytest.mark.parametrize("below", [1e-3, 1e-6])
def test_a_real_error_on_nearly_circular_orbits_is_the_headline(verb, below):
    def code(a, e, H, rho0, c):
        return drag_code.plain_quadrature(a, e, H, rho0, c) * np.where(e < below, 1.25, 1)

    assert re.search(r"is off by up to 2\d(\.\d)?%", " ".join(repr(verb(code, **RATE, points=2000)).split()))
