from .findings import Audit, audit, notes_by_weight

__all__ = ["Audit", "audit", "notes_by_weight"]
