"""Recordings that hold the same sound."""

import pandas as pd


def same_audio(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """The groups of two or more rows that share an ``audio_hash``, in the order of their first rows."""
    hashed = rows[rows["audio_hash"].fillna("") != ""]
    return [
        copies for _, copies in hashed[hashed["audio_hash"].duplicated(keep=False)].groupby("audio_hash", sort=False)
    ]
