"""Learn which of two breath sounds is the inspiration: ``python recipes/phase_weights.py DATA --out FOLDER``.

``breath-phases`` holds ``cohort.csv`` (path, patient, phase) and clips of one second that begin with a phase, cut
from HF_Lung_V1 (Hsu et al., 2021). Clips are compared only within one recording, so the device and the chest drop out.
This also prints how often the call is right for patients held out.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from command import draft_card, recipe_parser
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold

import stetho
from stetho.measure.breathing.envelope import breath_envelope
from stetho.measure.breathing.judge import opening_levels_db
from stetho.measure.core.signal import Signal
from stetho.networks.bundle import write_bundle

_CLEAR_LOG_ODDS = 0.75  # the evidence from which `name_phases` names a phase


def differences(folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each pair of phases from one recording: their difference by band and in loudness, and the patient."""
    table = pd.read_csv(folder / "cohort.csv")
    table["recording"] = table["path"].str.rpartition("_")[0]
    table = table[table.groupby("recording")["phase"].transform("nunique") == 2].reset_index(drop=True).reset_index()
    signals = [Signal(sound.samples, sound.rate_hz) for sound in map(stetho.read_sound, folder / table["path"])]
    levels_db = np.concatenate([opening_levels_db(signal, np.array([(0.0, 1.0)])) for signal in signals])
    loudness_db = np.array([breath_envelope(signal).level_db.mean() for signal in signals])
    pairs = table[table["phase"] == "inspiration"].merge(table[table["phase"] == "expiration"], on="recording")
    inward, outward = pairs["index_x"].to_numpy(), pairs["index_y"].to_numpy()
    return levels_db[inward] - levels_db[outward], loudness_db[inward] - loudness_db[outward], pairs["patient_x"].values


def fit(differences_db: np.ndarray) -> np.ndarray:
    both_ways, first_is_inward = np.r_[differences_db, -differences_db], np.repeat([1, 0], len(differences_db))
    return LogisticRegression(C=0.003, fit_intercept=False).fit(both_ways, first_is_inward).coef_[0]


def held_out_log_odds(differences_db: np.ndarray, patients: np.ndarray) -> np.ndarray:
    log_odds = np.empty(len(patients))
    for learned, tested in GroupKFold(5).split(differences_db, groups=patients):
        log_odds[tested] = differences_db[tested] @ fit(differences_db[learned])
    return log_odds


def main(words: Sequence[str] | None = None) -> None:
    arguments = recipe_parser(__doc__, "breath-phases").parse_args(words)
    by_band_db, louder_db, patients = differences(arguments.data / "breath-phases")
    log_odds = held_out_log_odds(by_band_db, patients)
    clear = np.abs(log_odds) >= _CLEAR_LOG_ODDS
    write_bundle(
        arguments.out, "phase", {"phase/log_odds_per_db": [fit(by_band_db)]}, draft_card(arguments.out, __file__)
    )
    print(f"{len(patients)} pairs of {len(set(patients))} patients.")
    print(f"The louder is the inspiration: {np.mean(louder_db > 0):.3f}")
    print(f"Learned call right: {np.mean(log_odds > 0):.3f}")
    print(f"It is clear in {clear.mean():.3f}, and then right in {np.mean(log_odds[clear] > 0):.3f}")


if __name__ == "__main__":
    main()
