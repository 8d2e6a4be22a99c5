from .detect import Trace, trace
from .heard import FOLDS, Heard, fingerprint, lung_fold, members_for

__all__ = ["FOLDS", "Heard", "Trace", "fingerprint", "lung_fold", "members_for", "trace"]
