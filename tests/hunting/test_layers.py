"""Miller's recurrence from too low a start, scaled by an I_0 that may have a fault of its own."""

import numpy as np
import pytest
from scipy import special

import verify
from verify.auditing.findings import FindingKind
from verify.hunting.handbook import COEFFICIENTS


def handbook(k, nu):
    small, large = (np.array(COEFFICIENTS[2 * k + side].split(), float)[::-1] for side in (1, 2))
    below = nu**k * np.polyval(small, (nu / 3.75) ** 2) * np.exp(-nu)
    return np.where(nu < 3.75, below, np.polyval(large, 3.75 / nu) / np.sqrt(nu))


def right(k, nu):
    return (special.i0e, special.i1e)[k](nu)


def hunted(first_two, orders):
    def code(k, nu):
        start, ratio, product = 2 * (k + np.floor(np.sqrt(10 * k))), 0, 1
        for j in range(int(np.max(start)), 0, -1):
            ratio = np.where(j <= start, nu / (2 * j + nu * ratio), 0)
            product = product * np.where(j <= k, ratio, 1)
        return np.where(k == 1, first_two(1, nu), product * first_two(0, nu))

    found = verify.hunt(code, quantity="ive", k=orders, nu="0.01:500", points=12_000).findings
    return [finding for finding in found if finding.kind != FindingKind.WORST]


@pytest.mark.parametrize("lowest", [0, pytest.param(2, marks=pytest.mark.slow)])
def test_the_handbook_beneath_a_low_start_is_a_fault_of_its_own(lowest):
    miller, beneath = hunted(handbook, f"{lowest}:40")
    assert "Miller" in miller.evidence and miller.extent[0] > 4 and miller.extent[1] == 500
    assert miller.orders[0] == 2 and miller.orders[1] < 40  # from there on, the start is high enough
    assert "9.8.1 and 9.8.2" in beneath.evidence
    assert beneath.extent == (0.01, 500) and beneath.orders == (lowest, 40)


@pytest.mark.slow
def test_an_unknown_error_of_the_scale_is_a_fault_of_its_own():
    miller, beneath = hunted(lambda k, nu: right(k, nu) * (1 + 3e-9), "0:40")
    assert miller.orders[0] == 2 and beneath.orders == (0, 40) and "about 3e-9" in beneath.remedy


@pytest.mark.slow
def test_a_typo_at_order_one_is_told_beside_both():
    found = hunted(lambda k, nu: handbook(k, nu) + k * (nu < 3.75) * 9e-6 * nu * (nu / 3.75) ** 4 * np.exp(-nu), "0:40")
    assert len(found) == 3 and found[2].remedy.startswith("Change 0.51499769 to 0.51498869,")


@pytest.mark.slow
def test_nothing_lies_beneath_a_low_start_with_a_right_scale():
    (miller,) = hunted(right, "0:40")
    assert "Miller" in miller.evidence and miller.orders[0] == 2
