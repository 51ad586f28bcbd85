"""The family of the orbits: the parts by which it plugs into the layers below."""

from __future__ import annotations

import importlib

from verify.orbits.definitions.form import INPUTS, RADIUS_KM
from verify.quantities.family import Family


def _parts(*modules: str) -> list[object]:
    return [part for module in modules for part in importlib.import_module(f"verify.orbits.{module}").PARTS]


# An average takes e and ν as they come, so only a rate has inputs of its own.
AVERAGES = Family("drag average", lambda: _parts("outputs.averages_report"))
RATES = Family(
    "drag rate", lambda: _parts("inputs", "outputs"), (*(one.argument for one in INPUTS.values()), RADIUS_KM), "orbits"
)
