from .detect import Track, Wheeze, find_tracks, find_wheezes, is_continuous

__all__ = ["Track", "Wheeze", "find_tracks", "find_wheezes", "is_continuous"]
