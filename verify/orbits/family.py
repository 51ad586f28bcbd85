"""The family of the orbits: the parts by which it plugs into the layers below."""

from __future__ import annotations

from verify.orbits.definitions.form import INPUTS, RADIUS_KM
from verify.quantities.family import Family


def _parts() -> tuple[object, ...]:
    from verify.orbits import inputs, outputs

    return *inputs.PARTS, *outputs.PARTS


ORBITS = Family("orbits", _parts, (*(one.argument for one in INPUTS.values()), RADIUS_KM))
