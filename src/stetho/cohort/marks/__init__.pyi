from .collection import Marks
from .files import read_marks
from .fingerprint import Recording
from .folder import MarksFolder, marks_for
from .formats.choice import FORMATS
from .labels import KINDS, LABELS, kind_of, reviewed_label
from .mark import Mark

__all__ = [
    "FORMATS",
    "KINDS",
    "LABELS",
    "Mark",
    "Marks",
    "MarksFolder",
    "Recording",
    "kind_of",
    "marks_for",
    "read_marks",
    "reviewed_label",
]
