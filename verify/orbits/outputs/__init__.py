"""How the errors of orbits are told: sentences, fields, likely slips and maps."""
