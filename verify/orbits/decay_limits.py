"""Where a lifetime ends. This loads no NumPy."""

END = 120_000  # m: the height of the perigee, from which a satellite seldom flies another orbit
YEAR = 31_557_600  # s, a Julian year
# No orbit is followed for longer. The Sun and the Moon have changed it beyond recognition by then.
LIMIT_YEARS = 100_000
LIMIT = LIMIT_YEARS * YEAR
