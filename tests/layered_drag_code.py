"""An engineer's code for both rates through layers of turning air, by Gauss's equations in SI units."""

import numpy as np

MU, RADIUS, SPIN = 3.986004418e14, 6378137.0, 7.292115e-5
LAYERS = (100, 5e-7, 6), (130, 3.4e-9, 22), (200, 1.4e-10, 40), (350, 3.3e-12, 60), (700, 9.7e-15, 180)
TABLE = "base_km,density,scale_height_km\n" + "".join(",".join(map(str, layer)) + "\n" for layer in LAYERS)
BASES, DENSITIES, SCALES = np.array(LAYERS).T * [[1e3], [1], [1e3]]
NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


def air_at(height):
    """The density and the scale height."""
    layer = np.searchsorted(BASES[1:], height, "right")
    return DENSITIES[layer] * np.exp((BASES[layer] - height) / SCALES[layer]), SCALES[layer]


def rates(a, e, c, i=None, one_layer=False, king_hele=False, spin=SPIN):
    """(da/dt, de/dt). The range of the eccentric anomaly is cut at each base, and at some heights above."""
    a, e, c = (np.asarray(x, float)[..., None] for x in (a, e, c))
    perigee, p = a * (1 - e) - RADIUS, a * (1 - e * e)
    cuts = np.sort(np.concatenate([BASES[1:] - perigee, 0 * a + [0, 4e5, 2e6, 8e6, np.inf]], axis=-1))
    ends = 2 * np.arcsin(np.sqrt(np.clip(cuts / (2 * a * e + 1e-30), 0, 1)))
    widths = np.diff(ends)[..., None] / 2
    anomaly = (ends[..., :-1, None] + widths * (NODES + 1)).reshape(*a.shape[:-1], -1)
    r = a * (1 - e * np.cos(anomaly))
    weights = (widths * WEIGHTS).reshape(anomaly.shape) * r / a / np.pi
    density, scale = air_at(perigee)
    density = density * np.exp((perigee + RADIUS - r) / scale) if one_layer else air_at(r - RADIUS)[0]
    cos, sin, momentum = a * (np.cos(anomaly) - e) / r, np.sqrt(a * p) * np.sin(anomaly) / r, np.sqrt(MU * p)
    radial, along = MU / momentum * e * sin, momentum / r
    speed = np.hypot(radial, along)
    if i is not None:
        i = np.asarray(i)[..., None]
        if king_hele:
            c = c * (1 - spin * (perigee + RADIUS) ** 2 * np.cos(i) / momentum) ** 2
        else:
            along = along - spin * r * np.cos(i)
            across = (spin * r * np.sin(i) * np.cos(u) for u in (np.arange(4) + 0.5) * np.pi / 8)
            speed = sum(np.sqrt(radial**2 + along**2 + w**2) for w in across) / 4
    drag = -c * density * speed * weights / momentum
    da = drag * 2 * a * a * (e * sin * radial + p / r * along)
    de = drag * (p * sin * radial + ((p + r) * cos + r * e) * along)
    return da.sum(axis=-1), de.sum(axis=-1)
