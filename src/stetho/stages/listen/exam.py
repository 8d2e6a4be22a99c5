"""The virtual auscultation exam (Talbot, ILSA 2015), on simulated patients or on recorded ones."""

import base64
import json
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np

from stetho.chest.layouts import LAYOUTS, Site, find_site
from stetho.cohort.table import Cohort
from stetho.cohort.task import Task, find_target
from stetho.cohort.units import find_units
from stetho.errors import InputError, SettingsError
from stetho.evaluate.wording import listing
from stetho.raters.exam import ERRORS
from stetho.raters.realism import QUESTIONS
from stetho.settings import Settings
from stetho.simulate.patients import FINDINGS, PATIENTS, site_sound
from stetho.stages.listen.cases import Plan, Samples, blind_id, faded, known_finding, list_cases, playing_gain

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Examined:
    """Each of `sites` has its place, its finding (``""`` if unknown), and its sound in quiet and maybe deep breaths."""

    name: str
    history: str
    diagnosis: str
    sites: list[tuple[Site, str, list[Samples]]]


def exam_plan(cohort: Cohort | None, settings: Settings, *, target: str | None = None) -> Plan:
    rng, wanted = np.random.default_rng(settings["seed"]), settings["cases"] or settings["exam"]["patients"]
    page = {"noun": "Patient", "blocks_in_order": False, "errors": list(ERRORS.items()), "simulated": cohort is None}
    plan = Plan({}, page | {"findings": FINDINGS if cohort is None else QUESTIONS["finding"]["choices"]})
    if cohort is None:
        diagnoses, patients = {patient.diagnosis for patient in PATIENTS}, _simulated(settings, rng)
    else:
        units, _ = find_units(cohort, Task("exam", find_target(cohort, target or "diagnosis"), "patient"))
        labels = {patient: label for patient, label in zip(units["patient"], units["label"], strict=True) if label}
        diagnoses, patients = set(labels.values()), _recorded(cohort, labels, plan, settings, rng)
    plan.questions["diagnosis"] = {"text": "What is your diagnosis?", "choices": sorted(diagnoses), "ordered": False}
    for patient in islice(patients, wanted):
        _add(plan, patient, settings)
    if not plan.items:
        raise InputError(
            "No patient has a diagnosis and a playable recording at a known site. Name sites as L1 to R6, or in "
            "words such as 'left lower back'; or leave out the cohort, for simulated patients."
        )
    return plan


def _add(plan: Plan, patient: _Examined, settings: Settings) -> None:
    # One gain for the whole chest, so that a quiet site stays quiet.
    gain = min(playing_gain(samples) for *_, sounds in patient.sites for samples in sounds)
    shortest_s = min(len(sounds[0]) for *_, sounds in patient.sites) / settings["rate_hz"]
    cycle_s, shown, known = min(settings["exam"]["cycle_s"], shortest_s), [], []
    for site, finding, sounds in sorted(patient.sites, key=lambda one: (one[0].y, one[0].x)):
        quiet, *deep = (plan.add_sound((samples * gain).copy) for samples in sounds)
        common = {"id": quiet, "name": site.description, "region": _region(site)}
        shown.append(common | {"deep": deep[0] if deep else None, "view": site.view, "x": site.x, "y": site.y})
        known.append(common | {"finding": finding})
    truth = {
        "diagnosis": patient.diagnosis,
        "findings": {site["id"]: site["finding"] for site in known if site["finding"]},
    }
    marking = base64.b64encode(json.dumps(truth).encode()).decode() if settings["exam"]["feedback"] else None
    plan.cases[patient.name] = {"diagnosis": patient.diagnosis, "cycle_s": cycle_s, "sites": known}
    plan.add_item(
        patient.name, blind_id(), block=0, history=patient.history, cycle_s=cycle_s, sites=shown, marking=marking
    )


def _region(site: Site) -> str:
    """The part of the chest of which at least one site must be heard, so that every lobe is."""
    if site.level == "trachea":
        return "trachea"
    if site.view == "front":
        return f"{site.side} front"
    return f"{site.side} {'upper' if site.level in ('upper', 'middle') else 'lower'} back"


def _simulated(settings: Settings, rng: np.random.Generator) -> Iterator[_Examined]:
    exam, rate_hz = settings["exam"], settings["rate_hz"]
    if exam["sites"] not in LAYOUTS:
        raise SettingsError(f"exam.sites is {exam['sites']}. It must be 4, 12 or 16.")
    for number, index in enumerate(cycle(rng.permutation(len(PATIENTS))), 1):
        patient, side, sites = PATIENTS[index], str(rng.choice(["left", "right"])), []
        for site in LAYOUTS[exam["sites"]]:
            finding, options = patient.finding_at(site, side), {"cycle_s": exam["cycle_s"], "rate_hz": rate_hz}
            sounds = [
                site_sound(site, finding, deep=deep, seed=int(rng.integers(2**31)), **options) for deep in (False, True)
            ]
            sites.append((site, finding, [faded(samples, rate_hz) for samples in sounds]))
        yield _Examined(f"simulated patient {number}", patient.history, patient.diagnosis, sites)


def _recorded(
    cohort: Cohort, diagnoses: dict[str, str], plan: Plan, settings: Settings, rng: np.random.Generator
) -> Iterator[_Examined]:
    """The patients recorded at the most sites first, with one recording for each place on the chest."""
    cases = list_cases(cohort, "recording", rng)
    places = {name: find_site(name) for name in cases["site"].unique()}
    if unknown := [name or "(none given)" for name, site in places.items() if site is None]:
        log.warning("Recordings at sites with no known place on the chest are left out: %s.", listing(unknown))
    cases = cases.assign(place=cases["site"].map({name: site.description for name, site in places.items() if site}))
    cases = cases[cases["place"].notna() & cases["patient"].isin(list(diagnoses))]
    coverage = cases.groupby("patient", sort=False)["place"].nunique().sort_values(ascending=False, kind="stable")
    for patient in coverage.index:
        sites = []
        for _, recordings in cases[cases["patient"] == patient].groupby("place"):
            for case, samples in islice(plan.playable(recordings, settings), 1):
                rows = cohort.table[cohort.table["recording"] == case["recording"]]
                if site := places[case["site"]]:
                    sites.append((site, known_finding(rows, end_s=settings["max_duration_s"]), [samples]))
        if sites:
            yield _Examined(patient, "Listen to the chest, and give a diagnosis.", diagnoses[patient], sites)
