from .runs import ChildRun, fetch_model, flat_metrics, flat_settings, log_run

__all__ = ["ChildRun", "fetch_model", "flat_metrics", "flat_settings", "log_run"]
