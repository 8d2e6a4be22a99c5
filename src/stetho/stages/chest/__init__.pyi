from .methods import METHODS, analyze_chest, run
from .result import ChestResult, Result

__all__ = ["METHODS", "ChestResult", "Result", "analyze_chest", "run"]
