from .result import Analysis
from .verb import analyze

__all__ = ["Analysis", "analyze"]
