from .calls import Explanation, Stretch, explain, telling_stretches
from .phrases import plain_name

__all__ = ["Explanation", "Stretch", "explain", "plain_name", "telling_stretches"]
