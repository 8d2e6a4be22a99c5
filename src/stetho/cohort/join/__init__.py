"""Joins a sheet to recordings: weighs the ways in which it could be done, and applies the one that wins clearly."""
