"""The heights of perigee and apogee against time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from verify.orbits.decay_limits import LIMIT, lifetime_text, time_unit
from verify.orbits.definitions.form import KILOMETRE
from verify.orbits.lifetime import track_of
from verify.orbits.orbit import Orbit
from verify.report import canvas

# Where the apogee is this many times as high as the perigee, a linear scale would flatten the perigee.
LOGARITHMIC_FROM = 6


def draw_decay(axes: Axes, orbit: Orbit, seconds: float) -> None:
    perigee, apogee, time = track_of(orbit)
    if seconds > LIMIT >= time[-1]:  # it was seen at once that the orbit hardly moves until then
        perigee, apogee, time = np.append(perigee, perigee[-1]), np.append(apogee, apogee[-1]), np.append(time, LIMIT)
    unit, name = time_unit(seconds)
    axes.plot(time / unit, apogee / KILOMETRE, color="#56B4E9", linewidth=3, label="apogee")
    axes.plot(time / unit, perigee / KILOMETRE, color="#AA4499", linewidth=1.3, label="perigee")
    axes.axhline(float(orbit.end / KILOMETRE), color="black", linewidth=0.7, linestyle="--", label="end")
    if orbit.end and apogee[0] > LOGARITHMIC_FROM * perigee[0]:
        axes.set_yscale("log")
        axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    air = canvas.label(orbit.air.name if orbit.air else "", 20)
    axes.set(xlabel=f"time ({name})", ylabel="height (km)", title=f"Lifetime: {lifetime_text(seconds, 4)}")
    axes.set_xlim(0, min(1.03 * seconds, LIMIT) / unit)
    axes.grid(alpha=0.3)
    axes.legend(title=f"air: {air}", fontsize=9, title_fontsize=9)


def decay_png(orbit: Orbit, seconds: float) -> bytes:
    return canvas.picture("decay", "perigee and apogee against time", draw_decay, orbit, seconds).png
