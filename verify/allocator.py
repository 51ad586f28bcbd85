"""A hint to the C allocator, for processes that make and drop many large arrays."""

from __future__ import annotations

import numpy as np

# glibc raises its thresholds to the size of a freed block, if that is at most 32 MB.
BLOCK_BYTES = 30 << 20


def keep_freed_memory() -> None:
    """Free one large block. glibc then keeps that much, instead of returning every temporary array to the
    system and faulting it in again. That halves the time of a sweep, and does nothing with other allocators."""
    np.empty(BLOCK_BYTES, np.uint8)
