from .verb import Agreement, agree

__all__ = ["Agreement", "agree"]
