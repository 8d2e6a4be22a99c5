from .attach import add_annotations
from .formats import read_marks
from .marks import Mark
from .phases import is_breath_phase, separate_phases

__all__ = ["Mark", "add_annotations", "is_breath_phase", "read_marks", "separate_phases"]
