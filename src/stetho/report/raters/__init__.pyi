from .agreement import agreement_report
from .listening import listening_page
from .text import rater_table

__all__ = ["agreement_report", "listening_page", "rater_table"]
