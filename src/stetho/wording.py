"""Counts, lists and lengths of time as they read in a sentence."""

from collections.abc import Iterable


def counted(number: int, noun: str) -> str:
    """A number with its noun: ``1 patient``, ``1,200 events``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Iterable[object], most: int = 5) -> str:
    """Items joined by commas and "and", cut off after `most`.

    >>> listed("abc"), listed("abcde", most=2)
    ('a, b and c', 'a, b and 3 more')
    """
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quoted(items: Iterable[object], most: int = 5) -> str:
    return listed((f"'{item}'" for item in items), most)


def length_text(duration_s: float) -> str:
    """Seconds, minutes or hours, whichever reads best.

    >>> length_text(9.216), length_text(900), length_text(27000)
    ('9.2 s', '15.0 min', '7.5 h')
    """
    size, unit = (1, "s") if duration_s < 180 else (60, "min") if duration_s < 7200 else (3600, "h")
    return f"{duration_s / size:.1f} {unit}"
