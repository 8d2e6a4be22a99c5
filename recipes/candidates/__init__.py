"""Training the classifiers that tell crackles from clicks, and wheezes from other tones."""
