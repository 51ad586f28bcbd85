"""The family of the orbits: the parts by which it plugs into the layers below."""

from __future__ import annotations

from verify.orbits.definitions.form import INPUTS, SETTINGS
from verify.quantities.family import Family

# An average takes e and ν as they come and has no units, so only its report is its own.
AVERAGES = Family("drag average", {"Reporting": "verify.orbits.outputs.averages_report:ReportingAverages"})
_PARTS = {
    "Planning": "verify.orbits.inputs.planning:OrbitPlanning",
    "Tabling": "verify.orbits.inputs.tables:OrbitTabling",
    "Describing": "verify.orbits.outputs.errors:DescribingRates",
    "Explaining": "verify.orbits.outputs.slips:ExplainingRates",
    "Hunting": "verify.orbits.outputs.switches:HuntingRates",
    "Reporting": "verify.orbits.outputs.rates_report:ReportingRates",
}
_FLAGS = (*(one.argument for one in INPUTS.values()), *SETTINGS.values())
RATES = Family("drag rate", _PARTS, _FLAGS, "orbits")
_LIFETIME_PARTS = {
    "Planning": "verify.orbits.inputs.lifetime_planning:LifetimePlanning",
    "Tabling": _PARTS["Tabling"],
    "Describing": "verify.orbits.outputs.lifetime_report:DescribingLifetimes",
    "Explaining": "verify.orbits.outputs.lifetime_slips:ExplainingLifetimes",
    "Reporting": "verify.orbits.outputs.lifetime_report:ReportingLifetimes",
}
LIFETIMES = Family("lifetime", _LIFETIME_PARTS, _FLAGS, "orbits")
