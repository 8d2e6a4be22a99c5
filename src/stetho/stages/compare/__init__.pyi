from .verb import Compared, compare

__all__ = ["Compared", "compare"]
