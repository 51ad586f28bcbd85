"""How the errors of orbits are told: sentences, fields, likely slips and maps."""

from verify.orbits.outputs.averages_report import ReportingAverages
from verify.orbits.outputs.errors import DescribingRates
from verify.orbits.outputs.slips import ExplainingRates

PARTS: tuple[object, ...] = (DescribingRates(), ExplainingRates(), ReportingAverages())
