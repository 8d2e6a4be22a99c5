"""Recordings whose folders tell their class, patient or split; or that are just audio.

A level of folders named ``train`` and ``test`` gives the split, and one named like ids (``P01``, ``subject 7``) the
patient. Dates are passed over. The first other level that differs between recordings gives the class, as the
label `finding`.
"""

import re
from collections.abc import Sequence

from stetho.cohort.draft import Draft, make_table
from stetho.cohort.listing import File
from stetho.cohort.reading import Reading
from stetho.cohort.values import DATE, fold, split_of
from stetho.wording import listed, quoted

_PERSON = re.compile(
    r"(?i)(p|pt|pat|patient|s|sub|subj|subject|id|case|participant|child|person|volunteer)[\W_]*\d+[a-z]?"
)
_ID = re.compile(_PERSON.pattern + r"|[a-z]{0,4}[\W_]?\d{3,}([\W_]\d+)?|[a-z]{0,2}[\W_]?\d\d")
_STORAGE = re.compile(r"(?i)(audio|wavs?|flac|mp3|sounds?|recordings?|clips?|data|raw|files)([\W_]*(files|data))?")


def read(audio: Sequence[File]) -> Draft:
    rows = [{"path": file.path, "origin": file.relative} for file in audio]
    # 'audio' or 'wav' says nothing, unless it stands beside a folder that does, as 'sound' does beside 'silence'.
    telling = {f.folders[:n] for f in audio for n, name in enumerate(f.folders) if not _STORAGE.fullmatch(name)}
    chains = [[name for n, name in enumerate(file.folders) if file.folders[:n] in telling] for file in audio]
    notes = []
    for row, chain in zip(rows, chains, strict=True):
        for name in [name for name in chain if split_of(name)]:
            row["split"] = split_of(name)
            chain.remove(name)
    if splits := sorted({row["split"] for row in rows if "split" in row}):
        notes.append(f"The folders {quoted(splits)} were read as the split.")
    dated = _drop_dates(chains, notes)
    # 'V01' or 'day003' above 'P7' is not the patient.
    levels = [{chain[n] for chain in chains if len(chain) > n} for n in range(max(map(len, chains), default=0))]
    person = next((n for n, level in enumerate(levels) if len(level) > 1 and all(map(_PERSON.fullmatch, level))), 0)
    if person and len(levels[person]) <= len(levels[0]):  # the sessions S1 and S2 of many patients
        person = 0
    roles = {"patient": "patients", "finding": "classes (the label 'finding')", "subfolder": "the label 'subfolder'"}
    for level in range(max(map(len, chains), default=0)):
        names = [chain[level] if level < len(chain) else "" for chain in chains]
        distinct = sorted(set(names) - {""})
        deeper = any(len(chain) > level + 1 for chain in chains)
        if len(set(map(fold, distinct))) < 2 and (deeper or "" not in names or "finding" not in roles):
            continue
        is_id = sum(bool(_ID.fullmatch(name)) or name.isdecimal() for name in distinct) >= 0.8 * len(distinct)
        is_id = is_id and level >= person and (any(map(_ID.fullmatch, distinct)) or "finding" not in roles or dated)
        role = "patient" if is_id and "patient" in roles else next((r for r in roles if r != "patient"), "")
        if not role or len(distinct) < 2:
            continue
        for row, name in zip(rows, names, strict=True):
            row[role] = name
        notes.append(f"The folders {listed(distinct, 4)} were read as {roles.pop(role)}.")
        if role == "subfolder" and "patient" in roles:
            notes[-1] += " If they are patients, add --names '{patient}/*'."
    table = make_table(rows)
    guessed = [role for role in ("patient", "finding", "subfolder") if role not in roles]
    layout = "a folder per class" if "finding" in table else "audio files"
    return Draft(table, layout, notes, Reading(from_folders=guessed))


def _drop_dates(chains: list[list[str]], notes: list[str]) -> bool:
    """Take the folders that are dates out of the chains, if most recordings lie below one."""
    rests = {chain: _without_dates(chain) for chain in set(map(tuple, chains))}
    dated = [chain for chain in map(tuple, chains) if len(rests[chain]) < len(chain)]
    if len(dated) <= 0.8 * sum(map(bool, chains)):
        return False
    example = "/".join(name for name in dated[0] if name not in rests[dated[0]])
    notes.append(f"Folders that are dates, such as {example}, were read as neither patients nor classes.")
    for chain in chains:
        chain[:] = rests[tuple(chain)]
    return True


def _without_dates(chain: tuple[str, ...]) -> list[str]:
    rest = list(chain)
    for size in (3, 1):  # 2024/03/01, then 2024-03-01
        for start in range(len(rest) - size, -1, -1):
            if start + size <= len(rest) and DATE.fullmatch("/".join(rest[start : start + size])):
                del rest[start : start + size]
    # A year alone may be an id, unless a date or an id lies below it.
    if rest and re.fullmatch(r"(199|20[0-4])\d", rest[0]):
        month = len(rest) > 2 and bool(re.fullmatch(r"0[1-9]|1[0-2]", rest[1]))
        if len(rest) < len(chain) and chain[0] == rest[0]:
            return rest[1:]
        if len(rest) > 1 + month and (
            _PERSON.fullmatch(rest[1 + month]) or re.fullmatch(r"\D*\d{3,}", rest[1 + month])
        ):
            return rest[1 + month :]
    return rest
