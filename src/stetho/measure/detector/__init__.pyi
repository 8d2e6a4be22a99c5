from .heard import FOLDS, Heard, fingerprint, lung_fold, members_for

__all__ = ["FOLDS", "Heard", "fingerprint", "lung_fold", "members_for"]
