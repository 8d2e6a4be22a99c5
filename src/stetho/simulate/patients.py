"""Virtual patients for an auscultation exam: a history, a diagnosis, and a finding and a sound for each site.

They are textbook cases made up for teaching, and are not drawn from any data.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stetho.chest.layouts import Site
from stetho.simulate.recording import Breath, Crackles, Heart, simulate_recording

_SOUNDS: dict[str, dict[str, Any]] = {
    "Normal": {},
    "Diminished": {"level_dbfs": -47.0, "snr_db": 6.0},
    "Bronchial": {"level_dbfs": -29.0},
    "Fine crackles": {"crackles": Crackles(0.8, 5.0, per_breath=18, window=(0.5, 0.95), spread=0.1)},
    "Coarse crackles": {"crackles": Crackles(1.5, 11.0, per_breath=7, window=(0.1, 0.8), spread=0.1)},
    "Wheeze": {"wheezes": "polyphonic"},
    "Rhonchi": {"wheezes": "rhonchus"},
}
FINDINGS = tuple(_SOUNDS)


@dataclass(frozen=True)
class Patient:
    """`findings` maps a site's level, or ``*`` for any, to what is heard there: on one side only if `one_sided`."""

    diagnosis: str
    history: str
    findings: Mapping[str, str]
    one_sided: bool = False

    def finding_at(self, site: Site, affected_side: str) -> str:
        if site.level in ("trachea", "heart") or (self.one_sided and site.side != affected_side):
            return "Normal"
        return self.findings.get(site.level, self.findings.get("*", "Normal"))


PATIENTS = (
    Patient("Healthy lungs", "A 34-year-old who has felt short of breath at times since a stressful move.", {}),
    Patient("Asthma", "A 23-year-old who wakes at night with a cough and a tight chest.", {"*": "Wheeze"}),
    Patient(
        "Pneumonia",
        "A 67-year-old with three days of cough and fever.",
        {"lower": "Coarse crackles", "lateral": "Bronchial"},
        one_sided=True,
    ),
    Patient(
        "Pulmonary fibrosis",
        "A 71-year-old with a dry cough, more breathless on the stairs each month.",
        {"lower": "Fine crackles", "lateral": "Fine crackles"},
    ),
    Patient(
        "Pneumothorax", "A 19-year-old who became short of breath this morning.", {"*": "Diminished"}, one_sided=True
    ),
    Patient(
        "Chronic bronchitis",
        "A 62-year-old smoker who coughs on most mornings.",
        {"upper": "Rhonchi", "middle": "Rhonchi"},
    ),
)


def site_sound(
    site: Site, finding: str, *, deep: bool, cycle_s: float, rate_hz: float, seed: int
) -> NDArray[np.float32]:
    """Two whole breaths, which can be looped. Quiet breaths are softer, and bring out no added sounds."""
    options = {"level_dbfs": -32.0, **_SOUNDS[finding]}
    if not deep:
        options = {"level_dbfs": options["level_dbfs"] - 10, "snr_db": min(options.get("snr_db", 10.0), 10.0)}
    kind = "tracheal" if site.level == "trachea" else "bronchial" if finding == "Bronchial" else "normal"
    heart_db = 18 if site.level == "heart" else 6 if (site.view, site.side) == ("front", "left") else -6
    breath, heart = Breath(kind, cycle_s=cycle_s), Heart(level_db=heart_db)
    return simulate_recording(2 * cycle_s, rate_hz=rate_hz, seed=seed, breath=breath, heart=heart, **options).samples
