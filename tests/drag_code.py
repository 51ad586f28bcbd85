"""An engineer's code for the drag rates, in SI units. It shares nothing with the package."""

import numpy as np

MU = 3.986004418e14
NODES = 400


def _mean(integrand, nu):
    """The midpoint rule, on the arc beyond which the density is below e^−50."""
    arc = 2 * np.arcsin(np.sqrt(25 / np.maximum(nu, 25)))
    anomaly = arc * (np.arange(NODES) + 0.5) / NODES
    return (integrand(anomaly) * np.exp(-2 * nu * np.sin(anomaly / 2) ** 2) * arc / np.pi).mean(axis=-1)


def quadrature(a, e, H, rho0, c, mu=MU, for_a=False):
    """For de/dt the integral is taken by parts, which leaves nothing to cancel on a nearly circular orbit."""
    ecc, nu = np.asarray(e)[..., None], np.asarray(a * e / H)[..., None]

    def integrand(anomaly):
        x = ecc * np.cos(anomaly)
        return np.sqrt((1 + x) / (1 - x)) * (1 + x if for_a else np.sin(anomaly) ** 2 * (nu + ecc / (1 - x * x)))

    return -2 * c * rho0 * np.sqrt(mu / a) * (a if for_a else 1 - e * e) * _mean(integrand, nu)


def series(a, e, H, rho0, c, mu=MU):
    """The textbook's de/dt: four Bessel terms, up to e⁴."""
    nu = np.asarray(a * e / H)[..., None]
    scaled = [_mean(lambda anomaly, k=k: np.cos(k * anomaly), nu) for k in range(4)]
    factors = e / 2 + 3 * e**3 / 16, 1 + 3 * e**2 / 8 + 15 * e**4 / 64, e / 2 + e**3 / 4, e**2 / 8 + 15 * e**4 / 128
    return -2 * c * rho0 * np.sqrt(mu / a) * (1 - e * e) * sum(f * i for f, i in zip(factors, scaled, strict=True))


def plain_quadrature(a, e, H, rho0, c, mu=MU):
    """de/dt as it is defined. It is sound, but on a nearly circular orbit its terms cancel down to their roundings."""
    ecc, nu = np.asarray(e)[..., None], np.asarray(a * e / H)[..., None]

    def integrand(anomaly):
        x = ecc * np.cos(anomaly)
        return np.sqrt((1 + x) / (1 - x)) * np.cos(anomaly)

    return -2 * c * rho0 * np.sqrt(mu / a) * (1 - e * e) * _mean(integrand, nu)
