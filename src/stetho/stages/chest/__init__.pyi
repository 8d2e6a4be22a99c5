from .result import ChestResult
from .verb import METHODS, analyze_chest, run

__all__ = ["METHODS", "ChestResult", "analyze_chest", "run"]
