"""How orbits come in: flags, signatures, files and samples."""

from verify.orbits.inputs.planning import OrbitPlanning
from verify.orbits.inputs.tables import OrbitTabling

PARTS = (OrbitPlanning(), OrbitTabling())
