# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # A tour in a notebook
#
# From an array to a table of crackles, and from two DataFrames to scores. All the sound here is simulated, so that the
# notebook runs anywhere. For your own, give a path in place of `sound`. The file is `examples/tour.py`, which Jupytext
# and VS Code open as a notebook.

# %%
import os
import tempfile

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import stetho

os.chdir(tempfile.mkdtemp())

simulated = stetho.simulate_recording(12, crackles="fine", wheezes="wheeze", snr_db=30, seed=1)
sound = (simulated.samples, simulated.rate_hz)

# %% [markdown]
# ## One sound
#
# Each finder returns the events as a table, with units in the columns' names.

# %%
crackles = stetho.find_crackles(sound)
crackles

# %% [markdown]
# Results draw on any matplotlib axis.

# %%
figure, axes = plt.subplots(3, figsize=(9, 7), sharex=True, layout="constrained")
crackles.plot(axes[0])
stetho.find_wheezes(sound).plot(axes[1])
stetho.find_breaths(sound).plot(axes[2])
plt.show()

# %% [markdown]
# The simulator knows the true widths, so the measured ones can be checked.

# %%
widths = ["idw_ms", "two_cycle_ms"]
pd.DataFrame(
    {"measured": crackles.to_frame()[widths].median(), "true": pd.DataFrame(simulated.crackles)[widths].median()}
)

# %% [markdown]
# The spectrum of plain breath sound falls along two straight lines.

# %%
stetho.fit_spectrum(stetho.simulate_recording(20)).plot()
plt.show()

# %% [markdown]
# ## A cohort
#
# One DataFrame lists the recordings, and another has a row for each patient.

# %%
sheet = pd.read_csv(stetho.simulate_cohort("cohort", patients=32, recordings=1, duration_s=8))
recordings = pd.DataFrame({"path": "cohort/" + sheet["path"], "patient": sheet["patient"]})
patients = sheet[["patient", "diagnosis"]]
patients.head()

# %% [markdown]
# A feature set of your own is a class. Its cached values are measured again whenever you edit the cell.


# %%
class Crest(stetho.FeatureSet):
    name = "crest"

    def columns(self) -> tuple[stetho.Column, ...]:
        return (stetho.Column("factor", "", "Peak over root mean square"),)

    def compute(self, signal: stetho.Signal, spans_s: np.ndarray) -> np.ndarray:
        parts = [signal.at(4000)[round(4000 * start) : round(4000 * end)] for start, end in spans_s]
        return np.array([[abs(part).max() / part.std()] for part in parts])


# %% [markdown]
# `train` tests each patient with a model that was trained without them, and then fits the model to keep.

# %%
settings = {"features": "acoustic,crest", "evaluation.folds": 3, "tracking.enabled": False}
run = stetho.train(recordings, labels=patients, out="run", overrides=settings)
run

# %% [markdown]
# Score new patients with it.

# %%
new = stetho.simulate_cohort("new", patients=4, recordings=1, duration_s=8, seed=1)
stetho.score(run, new).filter(regex="^(patient|prediction|p_)").round(2)
