from .verb import Simulation, simulate

__all__ = ["Simulation", "simulate"]
