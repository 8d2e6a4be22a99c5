"""Training the shipped detector: ``python recipes/train_detector.py DATA``."""
