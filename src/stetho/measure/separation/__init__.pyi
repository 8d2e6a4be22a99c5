from .masking import Separation, separate, si_sdr_db

__all__ = ["Separation", "separate", "si_sdr_db"]
