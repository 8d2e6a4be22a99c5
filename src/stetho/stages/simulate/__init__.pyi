from .cohort import simulate_cohort
from .recording import Simulation, simulate, simulate_to_file

__all__ = ["Simulation", "simulate", "simulate_cohort", "simulate_to_file"]
