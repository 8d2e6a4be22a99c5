from .analysis import Night, Snore, analyse_night

__all__ = ["Night", "Snore", "analyse_night"]
