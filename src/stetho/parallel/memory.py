"""Tuning the allocator and the collector. Only for stetho's own processes: a user's is left as it is."""

import atexit
import ctypes
import gc
import sys
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def collect_seldom() -> None:
    """Imports make many long-lived objects; sweeping them, often and at the exit, is a quarter of a short run."""
    gc.set_threshold(200_000, 20, 100)
    atexit.register(gc.freeze)


def keep_freed_memory() -> None:
    """Stop glibc from returning numpy's temporaries to the system: getting them back takes a third of the time."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            libc = ctypes.CDLL(None)
            libc.mallopt(_TRIM_THRESHOLD, 128 << 20)
            libc.mallopt(_MMAP_THRESHOLD, 32 << 20)
