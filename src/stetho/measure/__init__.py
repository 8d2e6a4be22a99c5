"""Measurements from one sensor: arrays in, arrays or frozen dataclasses out."""
