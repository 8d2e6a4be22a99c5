from .choose import Casebook, case_section, run_cases

__all__ = ["Casebook", "case_section", "run_cases"]
