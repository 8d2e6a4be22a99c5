"""Options that take several names."""

import csv


def comma_list(text: str | None) -> list[str]:
    """The names in an option such as ``--order mild,severe``. Quotes protect a name that holds a comma."""
    return [name.strip() for row in csv.reader([text or ""], skipinitialspace=True) for name in row if name.strip()]
