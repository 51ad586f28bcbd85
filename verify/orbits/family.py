"""The family of the orbits: the parts by which it plugs into the layers below."""

from __future__ import annotations

from verify.quantities.family import Family


def _parts() -> tuple[object, ...]:
    from verify.orbits import inputs, outputs

    return *inputs.PARTS, *outputs.PARTS


ORBITS = Family("orbits", _parts)
