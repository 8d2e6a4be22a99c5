from .detect import Crackle, CrackleTable, crackle_table, find_crackles, is_heart, place_in_breath

__all__ = ["Crackle", "CrackleTable", "crackle_table", "find_crackles", "is_heart", "place_in_breath"]
