"""Splits, metrics, agreement, comparison and confounds."""
