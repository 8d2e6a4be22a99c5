from .methods import METHODS, analyze_chest, run
from .result import ChestResult

__all__ = ["METHODS", "ChestResult", "analyze_chest", "run"]
