"""How orbits come in: flags, signatures, files and samples."""
