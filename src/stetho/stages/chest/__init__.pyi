from .result import Result
from .verb import METHODS, run

__all__ = ["METHODS", "Result", "run"]
