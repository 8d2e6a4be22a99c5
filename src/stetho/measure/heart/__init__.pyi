from .ecg import PhaseRhythm, find_r_peaks, rhythm_by_phase

__all__ = ["PhaseRhythm", "find_r_peaks", "rhythm_by_phase"]
