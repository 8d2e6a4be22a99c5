from .run import training_report
from .summary import text_summary

__all__ = ["text_summary", "training_report"]
