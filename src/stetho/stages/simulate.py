"""Writing simulated sound."""

from stetho.stages.simulate_cohort import simulate_cohort

__all__ = ["simulate_cohort"]
