"""The exceptions that stetho raises on purpose. A message names the file, the cause and the cure."""

from collections.abc import Iterable
from difflib import get_close_matches


class StethoError(Exception):
    """Root of all of stetho's exceptions. The message names the file, the cause and the cure.

    Attributes
    ----------
    exit_status : int
        What the command line exits with: 2 for wrong usage or unusable input, otherwise 1.

    Examples
    --------
    >>> import stetho
    >>> try:
    ...     stetho.read_sound("no-such-file.wav")
    ... except stetho.StethoError as error:
    ...     print(error.exit_status)
    2
    """

    exit_status = 1


class InputError(StethoError, ValueError):
    """Wrong usage or unusable input."""

    exit_status = 2


class AudioError(InputError):
    """A recording that cannot be used. In a batch, the message becomes the reason for skipping it."""


class SheetError(InputError):
    """A sheet or a cohort that cannot be used."""


class SettingsError(InputError):
    """An unknown setting, or a value that it cannot take."""


class ModelFileError(InputError):
    """A model file that is damaged, too new or not to be trusted."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return ``" Did you mean 'x'?"`` for the choice nearest to `word`, or ``""`` if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[near[0]]}'?" if near else ""
