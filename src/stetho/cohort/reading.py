"""How a cohort was read, as plain data."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self


@dataclass(frozen=True)
class SheetReading:
    """How one sheet was read.

    Attributes
    ----------
    name : str
        The file, and the worksheet if there are several.
    roles : dict
        The role of each header: one of the cohort's own columns, ``label``, or why it was left out.
    keys : dict
        The header that was compared with each of ``path``, ``patient``, ``site``, ``visit``... to join the sheet.
    evidence : str
        How well that join fits.
    """

    name: str
    roles: dict[str, str] = field(default_factory=dict)
    keys: dict[str, str] = field(default_factory=dict)
    evidence: str = ""


@dataclass
class Reading:
    """Every choice that was made in reading a cohort, with its evidence.

    Attributes
    ----------
    names : str or None
        The pattern by which file names were read, as ``--names`` takes it.
    names_evidence : str
        Where that pattern came from, and how well it fits.
    id_shapes : list of str
        The forms of the ids that it found, with ``@`` for letters and ``#`` for digits.
    from_names, from_folders : list of str
        The columns that ``--names`` filled, and those that were guessed from the names of folders.
    keys : list of str
        The columns, beside the patient, on which sheets were joined.
    bookkeeping : list of str
        The columns that are no labels, and are used only when asked for.
    sheets : list of SheetReading
        The sheets that were used.
    missing : dict
        By column, the codes that were read as "no value".
    spellings : dict
        By column, each spelling that was replaced, and by what.
    normal : dict
        By column, the value that means normal, where one does.
    second_ids : list of str
        The columns that give another id of the same person.
    normal_evidence : dict
        By column, why yes was taken as normal, where the column's name does not say so.
    visits : list of str
        The visits, from the first to the last.
    visit_column : str
        The column that gave them, or ``""`` if the names did.
    excluded : list of dict
        Each ``condition`` of ``--where``, with the number of ``patients`` and ``recordings`` that it removed.

    Examples
    --------
    >>> reading = Reading(names="{patient}_{site}", names_evidence="given")
    >>> print(reading)
    Names: {patient}_{site} (given).
    >>> Reading.from_dict(reading.to_dict()) == reading
    True
    """

    names: str | None = None
    names_evidence: str = ""
    id_shapes: list[str] = field(default_factory=list)
    from_names: list[str] = field(default_factory=list)
    from_folders: list[str] = field(default_factory=list)
    keys: list[str] = field(default_factory=list)
    bookkeeping: list[str] = field(default_factory=list)
    sheets: list[SheetReading] = field(default_factory=list)
    missing: dict[str, list[str]] = field(default_factory=dict)
    spellings: dict[str, dict[str, str]] = field(default_factory=dict)
    normal: dict[str, str] = field(default_factory=dict)
    second_ids: list[str] = field(default_factory=list)
    excluded: list[dict[str, Any]] = field(default_factory=list)
    normal_evidence: dict[str, str] = field(default_factory=dict)
    visits: list[str] = field(default_factory=list)
    visit_column: str = ""

    def to_dict(self) -> dict[str, Any]:
        """The reading in values that JSON can hold."""
        return asdict(self)

    def for_model(self) -> dict[str, Any]:
        """The part that a model keeps, to read new recordings alike. It names no patient and no file."""
        return {"names": self.names, "id_shapes": self.id_shapes}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict` and of `for_model`. Keys that a later stetho may add are passed over."""
        known: dict[str, Any] = {one.name: stored[one.name] for one in fields(cls) if one.name in stored}
        known["sheets"] = [SheetReading(**sheet) for sheet in known.get("sheets", ())]
        return cls(**known)

    def add(self, other: Self) -> None:
        """Take in the reading of another source. The first pattern of names stays."""
        for name, theirs in vars(other).items():
            ours = getattr(self, name)
            if isinstance(ours, list):
                ours += [item for item in theirs if item not in ours]
            else:
                setattr(self, name, theirs | ours if isinstance(ours, dict) else ours or theirs)

    def lines(self) -> Iterator[str]:
        """The reading in sentences."""
        if self.names:
            yield f"Names: {self.names} ({self.names_evidence})."
        for sheet in self.sheets:
            keys = " and ".join(f"'{header}' ({key})" for key, header in sheet.keys.items())
            yield f"{sheet.name}: " + (f"joined on {keys}; " if keys else "") + f"{sheet.evidence}."
        for column, codes in self.missing.items():
            yield f"'{column}': {', '.join(map(repr, codes))} read as no value."
        for column, spellings in self.spellings.items():
            yield f"'{column}': " + ", ".join(f"'{old}' read as '{new}'" for old, new in spellings.items()) + "."
        if self.normal:
            yield "Normal is " + ", ".join(f"'{value}' in '{column}'" for column, value in self.normal.items()) + "."
        if len(self.visits) > 1:
            yield f"The visits are, in order: {', '.join(self.visits)}."
        for column in self.second_ids:
            yield f"'{column}' gives a second id of the same person."

    def __str__(self) -> str:
        return "\n".join(self.lines())
