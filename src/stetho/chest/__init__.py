"""Measurements from several sensors: arrays in, arrays or frozen dataclasses out."""
