from .detect import Breath, Breathing, Phase, find_breaths
from .judge import judge_breaths

__all__ = ["Breath", "Breathing", "Phase", "find_breaths", "judge_breaths"]
