"""A sheet as a part of a cohort: its worksheets, the role of each column, and its rows in the cohort's columns."""
