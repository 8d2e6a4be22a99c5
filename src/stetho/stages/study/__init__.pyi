from .init import init_study

__all__ = ["init_study"]
