"""Simulated sound with known answers."""
