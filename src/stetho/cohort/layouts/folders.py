"""Recordings whose folders tell their class, patient or split; or that are just audio.

A level of folders named ``train`` and ``test`` gives the split, and one named like ids (``P01``, ``subject 7``) the
patient. The first other level that differs between recordings gives the class, as the label `finding`.
"""

import re
from collections.abc import Sequence

from stetho.cohort.draft import Draft, listed, make_table, quoted
from stetho.cohort.listing import File
from stetho.cohort.values import fold, split_of

_ID = re.compile(
    r"(?i)(p|pt|pat|patient|s|sub|subj|subject|id|case|participant|child|person|volunteer)[\W_]*\d+[a-z]?"
    r"|[a-z]{0,4}[\W_]?\d{3,}([\W_]\d+)?|[a-z]{0,2}[\W_]?\d\d"
)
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
    roles = {"patient": "patients", "finding": "classes (the label 'finding')", "subfolder": "the label 'subfolder'"}
    for level in range(max(map(len, chains), default=0)):
        names = [chain[level] if level < len(chain) else "" for chain in chains]
        distinct = sorted(set(names) - {""})
        deeper = any(len(chain) > level + 1 for chain in chains)
        if len(set(map(fold, distinct))) < 2 and (deeper or "" not in names or "finding" not in roles):
            continue
        is_id = sum(bool(_ID.fullmatch(name)) or name.isdecimal() for name in distinct) >= 0.8 * len(distinct)
        is_id = is_id and (any(map(_ID.fullmatch, distinct)) or "finding" not in roles)
        role = "patient" if is_id and "patient" in roles else next((r for r in roles if r != "patient"), "")
        if not role or len(distinct) < 2:
            continue
        for row, name in zip(rows, names, strict=True):
            row[role] = name
        notes.append(f"The folders {listed(distinct, 4)} were read as {roles.pop(role)}.")
        if role == "subfolder" and "patient" in roles:
            notes[-1] += " If they are patients, add --names '{patient}/*'."
    table = make_table(rows)
    return Draft(table, "a folder per class" if "finding" in table else "audio files", notes)
