from .analysis import Analysis
from .recording import analyze

__all__ = ["Analysis", "analyze"]
