"""The modules that define the built-in quantities, in the order in which they are listed to users."""

MODULES = (
    "verify.quantities.first_kind",
    "verify.quantities.log_ive",
    "verify.quantities.second_kind",
    "verify.quantities.first_kind_derivatives",
    "verify.orbits.definitions.averages",
    "verify.orbits.definitions.rates",
    "verify.orbits.definitions.lifetime",
)
