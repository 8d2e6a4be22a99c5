from .attach import add_annotations
from .phases import is_breath_phase, separate_phases

__all__ = ["add_annotations", "is_breath_phase", "separate_phases"]
