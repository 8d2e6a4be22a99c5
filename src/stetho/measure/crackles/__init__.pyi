from .candidates import THRESHOLD_DB, is_heart
from .detect import Crackle, find_crackles, place_in_breath
from .table import CrackleTable, crackle_table

__all__ = ["THRESHOLD_DB", "Crackle", "CrackleTable", "crackle_table", "find_crackles", "is_heart", "place_in_breath"]
