from .detect import Wheeze, find_wheezes
from .tracks import THRESHOLD_DB_S, Track, find_tracks, is_continuous

__all__ = ["THRESHOLD_DB_S", "Track", "Wheeze", "find_tracks", "find_wheezes", "is_continuous"]
