"""The orbits on which a lifetime is audited, unless the user chooses others."""

from __future__ import annotations

from verify.auditing.job import Options
from verify.orbits.definitions.form import APOGEE_KM, PERIGEE_KM, SHAPE, Role, by_role
from verify.orbits.definitions.rates import as_rate
from verify.orbits.inputs.flags import orbit_region
from verify.orbits.inputs.planning import OrbitPlanning
from verify.quantities import Quantity
from verify.region import Region

# These last from a day to some centuries. Code that steps in time would take too long on higher ones.
HEIGHTS_KM = {Role.PERIGEE: (PERIGEE_KM, "200:500"), Role.APOGEE: (APOGEE_KM, "200:2000")}
# Each point is a whole decay, for the code as for us.
POINTS = 400


class LifetimePlanning(OrbitPlanning):
    def region(self, quantity: Quantity, options: Options, order: int | None = None) -> Region:
        given, roles = dict(options.arguments), by_role(options.arguments)
        if not any(role in roles for role in (*SHAPE, Role.MOTION)):
            given |= {height.name: usual for role, (height, usual) in HEIGHTS_KM.items() if role not in roles}
        points = POINTS if options.points is None else options.points
        return orbit_region(as_rate(quantity), given, options.dtype, points, options.seed)
