from .fields import flat_metrics, flat_settings
from .models import fetch_model
from .runs import ChildRun, log_run

__all__ = ["ChildRun", "fetch_model", "flat_metrics", "flat_settings", "log_run"]
