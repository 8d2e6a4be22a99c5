from .comparison import Compared, compare

__all__ = ["Compared", "compare"]
