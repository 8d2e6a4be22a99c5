"""Estimators, pooling and the model file."""
