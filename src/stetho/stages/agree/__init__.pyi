from .agreement import Agreement, agree

__all__ = ["Agreement", "agree"]
