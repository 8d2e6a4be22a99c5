"""Tuning the memory allocator. Only for processes that stetho starts: a user's own process is left as it is."""

import ctypes
import sys
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    """Stop glibc from returning numpy's temporaries to the system: getting them back takes a third of the time."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            libc = ctypes.CDLL(None)
            libc.mallopt(_TRIM_THRESHOLD, 128 << 20)
            libc.mallopt(_MMAP_THRESHOLD, 32 << 20)
