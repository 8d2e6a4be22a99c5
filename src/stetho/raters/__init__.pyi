from .panel import Panel
from .ratings import Ratings
from .study import Answers, Key

__all__ = ["Answers", "Key", "Panel", "Ratings"]
