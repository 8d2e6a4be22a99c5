from .groups import Statistics, statistics_report, statistics_text

__all__ = ["Statistics", "statistics_report", "statistics_text"]
