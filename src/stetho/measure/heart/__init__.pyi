from .average import AverageBeat, Murmur, average_beat
from .beats import Beats, find_beats
from .ecg import PhaseRhythm, find_r_peaks, rhythm_by_phase

__all__ = [
    "AverageBeat",
    "Beats",
    "Murmur",
    "PhaseRhythm",
    "average_beat",
    "find_beats",
    "find_r_peaks",
    "rhythm_by_phase",
]
