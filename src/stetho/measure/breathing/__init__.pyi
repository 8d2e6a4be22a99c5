from .detect import Breath, Breathing, Phase, find_breaths

__all__ = ["Breath", "Breathing", "Phase", "find_breaths"]
