"""Feature sets: named columns with units, and their cache."""
