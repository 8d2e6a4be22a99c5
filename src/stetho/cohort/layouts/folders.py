"""Recordings whose folders tell their class, patient or split; or that are just audio.

A level of folders named ``train`` and ``test`` gives the split, and one named like ids (``P01``, ``subject 7``) the
patient; so does one whose folders each hold one examination. Dates are passed over.
The first other level that differs between recordings gives the class, as the label `finding`.
"""

import re
from collections import Counter
from collections.abc import Sequence
from statistics import median

from stetho.cohort.draft import Draft, make_table
from stetho.cohort.label_kinds import grade_order, is_negation, is_normal, names_condition
from stetho.cohort.listing import File
from stetho.cohort.reading import Reading
from stetho.cohort.values import DATE, PERSON, fold, is_site, split_of
from stetho.cohort.visits import is_visit_name
from stetho.wording import listed, quoted

_ID = re.compile(PERSON.pattern + r"|[a-z]{0,4}[\W_]?\d{3,}([\W_]\d+)?|[a-z]{0,2}[\W_]?\d\d")
_STORAGE = re.compile(r"(?i)(audio|wavs?|flac|mp3|sounds?|recordings?|clips?|data|raw|files)([\W_]*(files|data))?")
#: So many folders with so few recordings each are people rather than classes.
_MANY_FOLDERS, _FEW_FILES = 6, 12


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
    person = next((n for n, level in enumerate(levels) if len(level) > 1 and all(map(PERSON.fullmatch, level))), 0)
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
        below = [
            (chain[level], [*chain[level + 1 :], file.stem])
            for chain, file in zip(chains, audio, strict=True)
            if chain[level:]
        ]
        doubtful = not is_id and level >= person and "patient" in roles and not _named_as_no_person(distinct)
        is_id = is_id or (doubtful and _hold_examinations(below))
        role = "patient" if is_id and "patient" in roles else next((r for r in roles if r != "patient"), "")
        if not role or len(distinct) < 2:
            continue
        for row, name in zip(rows, names, strict=True):
            row[role] = name
        notes.append(f"The folders {listed(distinct, 4)} were read as {roles.pop(role)}.")
        if role == "patient" and len(distinct) == len(names) > 2 and not all(map(PERSON.fullmatch, distinct)):
            notes[-1] = f"Warning: {notes[-1]} Each holds one recording: if they number files, scores may be inflated."
        elif doubtful:
            kind, field = ("classes", "finding") if role == "patient" else ("patients", "patient")
            notes[-1] += f" If they are {kind}, add --names '{{{field}}}{'/*' * max(len(rest) for _, rest in below)}'."
    table = make_table(rows)
    guessed = [role for role in ("patient", "finding", "subfolder") if role not in roles]
    layout = "a folder per class" if "finding" in table else "audio files"
    return Draft(table, layout, notes, Reading(from_folders=guessed))


def _named_as_no_person(names: list[str]) -> bool:
    """Whether folders are named as classes, grades, visits or sites are. Two letters may be anyone's initials."""
    worded = [name for name in names if len(name) != 2]
    if any(is_normal(name) or is_negation(name) or names_condition(name) for name in worded):
        return True
    graded = grade_order(names) is not None and (len(names) < _MANY_FOLDERS or not all(map(str.isdecimal, names)))
    return graded or all(map(is_visit_name, names)) or all(map(is_site, names))


def _hold_examinations(below: list[tuple[str, list[str]]]) -> bool:
    """Whether each folder holds one person's recordings. `below` has each file's folder, and the names under that.

    A class has many recordings, named for whose they are. A person has a few, or names that tell only the site.
    """
    sizes = Counter(folder for folder, _ in below)
    rests = [[re.sub(rf"(?i)^{re.escape(folder)}[\W_]+", "", name) for name in names] for folder, names in below]
    rests = [[name for name in names if not is_visit_name(name)] for names in rests]
    if sum(not names or is_site(names[0]) for names in rests) >= 0.8 * len(rests):
        return True
    named_ids = sum(bool(names and PERSON.match(names[0])) for names in rests) >= 0.8 * len(rests)
    return len(sizes) >= _MANY_FOLDERS and median(sizes.values()) <= _FEW_FILES and not named_ids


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
        if len(rest) > 1 + month and (PERSON.fullmatch(rest[1 + month]) or re.fullmatch(r"\D*\d{3,}", rest[1 + month])):
            return rest[1 + month :]
    return rest
