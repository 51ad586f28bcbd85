"""Where averaging over an orbit no longer holds. One rule serves a single orbit and arrays of them."""

from __future__ import annotations

# Averaging holds the orbit fixed for one revolution. It is doubtful once that revolution lowers the
# perigee by this share of the scale height (the density changes as much), or a by this share of itself.
PERIGEE_SHARE, AXIS_SHARE = 0.05, 0.01
RULE = (
    f"one orbit lowers the perigee by more than {PERIGEE_SHARE:.0%} of the scale height, "
    f"or a by more than {AXIS_SHARE:.0%}"
)
