"""How the errors of orbits are told: sentences, fields, likely slips and maps."""

from verify.orbits.outputs.errors import DescribingRates
from verify.orbits.outputs.rates_report import ReportingRates
from verify.orbits.outputs.slips import ExplainingRates

PARTS = (DescribingRates(), ExplainingRates(), ReportingRates())  # of the rates
