"""Sheets as parts of a cohort: what each column is for, and which rows go with which recordings.

`join` weighs the ways in which a sheet could be joined, and applies the one that wins clearly.
"""
