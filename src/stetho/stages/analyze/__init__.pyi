from .verb import Analysis, analyze

__all__ = ["Analysis", "analyze"]
