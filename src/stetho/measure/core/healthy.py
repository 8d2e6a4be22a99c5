"""What the detectors find in healthy chests, so that a count can be read against it.

Each limit holds about nine in ten healthy recordings of both SPRSound (children) and KAUH (adults), by weights that
never heard them. ``benchmarks/healthy.py`` measures that. They describe two stethoscopes, and are no clinical limits.
"""

#: The most that a healthy recording usually has, by the key of ``stetho analyze --json``. The wheeze rate's limit is
#: that of Gavriely et al. (ILSA 2015).
HEALTHY_UP_TO = {"crackle_rate_per_s": 1.5, "wheeze_rate_percent": 3.0}
#: The feature that holds each of these rates.
FEATURES = {"crackle_rate_per_s": "crackles.rate_per_s", "wheeze_rate_percent": "wheezes.rate_percent"}
