from .ranking import comparison_report, comparison_summary, verdict

__all__ = ["comparison_report", "comparison_summary", "verdict"]
