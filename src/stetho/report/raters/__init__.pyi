from .agreement import agreement_report, rater_table
from .listening import listening_page, spectrogram_png

__all__ = ["agreement_report", "listening_page", "rater_table", "spectrogram_png"]
