"""Generates small studies whose true patients and labels are known: names of many kinds, and sheets with gaps."""

import random
import string
import uuid
from dataclasses import dataclass

import pandas as pd

IDS = [
    "{n}",
    "{n}",
    "{n}",
    "{n:02}",
    "{n:03}",
    "P{n}",
    "P{n:03}",
    "H{n:03}",
    "sub-{n:02}",
    "2-{n:03}",
    "PT_{n}",
    "AB{n}x",
]
#: `{id}` is the patient, `{take}` counts that patient's recordings, and `{serial}` all recordings.
SCHEMES = [
    "{id}_{take}", "{id}-{take}", "{take}_{id}", "{id}_{site}", "{site}_{id}", "{id}_{site}_{take}", "{id} ({take})",
    "{id}_take{take}", "{id}.{take:02}", "{date}_{id}_{take}", "{id}_{date}_{clock}", "{serial}_{id}",
    "{id}_{serial:04}", "rec_{id}_{take}", "study2_{id}_{site}", "{id}_{age}_{take}", "{id}/{take}", "{id}/{site}",
    "{date}/{id}/{take}", "{year}/{month}/{day}/{id}/rec{take}", "ward{ward}/{id}_{take}", "{id}/{id}_{take}",
    "{id}{again}", "visit{take}/{id}", "{id}_{side}_{take}", "{date}/{id}-{take}",
]  # fmt: skip
SITES = [f"{side}{n}" for n in range(1, 11) for side in "LR"]
HEADERS = ["patient", "Patient ID", "pid", "Subject", "record_id", "ID", "Study No", "Kode"]


@dataclass
class Study:
    """`truth` gives each file's patient (as a number) and label (``""`` if the sheet lacks the patient)."""

    scheme: str
    truth: dict[str, tuple[int, str]]
    sheet: pd.DataFrame


def make_study(seed):
    rng = random.Random(seed)
    form, scheme = rng.choice(IDS), rng.choice(SCHEMES)
    first = rng.choice([1, 1, 1, 11, 101, 1001])
    enrolled = list(range(first, first + rng.choice([6, 10, 15, 24, 40])))
    unrecorded, unlisted = (rng.choice([0, 0, 0.1, 0.3]) for _ in range(2))
    recorded = [n for n in enrolled if rng.random() >= unrecorded] or enrolled
    listed = [n for n in enrolled if rng.random() >= unlisted or n in recorded[:2]]
    most, ragged = rng.choice([1, 2, 3, 4, 6, 12, 20]), rng.random() < 0.5
    labels = {n: rng.choice(["Healthy", "Asthma", "COPD"]) for n in enrolled}
    ages = {n: rng.randint(1, 80) for n in enrolled}
    truth = {}
    for n in rng.sample(recorded, len(recorded)):
        month, day, ward = f"{rng.randint(1, 12):02}", f"{rng.randint(1, 28):02}", rng.randint(1, 3)
        for take in range(1, (rng.randint(1, most) if ragged else most) + 1):
            name = scheme.format(
                id=form.format(n=n), take=take, site=SITES[take - 1], serial=len(truth) + 1, age=ages[n], ward=ward,
                date=f"2024-{month}-{day}", year=2024, month=month, day=day,
                clock=f"10-{take:02}-{rng.randint(10, 59)}",
                again=f"_{take}" * (take > 1), side=rng.choice(["left", "right"]),
            )  # fmt: skip
            truth[f"{name}.wav"] = (n, labels[n] if n in listed else "")
    if rng.random() < 0.5:
        rng.shuffle(listed)
    spell = rng.choice([str, str, str.lower, lambda text: str(int(text)) if text.isdecimal() else text])
    columns = {
        rng.choice(HEADERS): [spell(form.format(n=n)) for n in listed],
        "diagnosis": [labels[n] for n in listed],
    }
    extras = {
        "Age (yr)": [ages[n] for n in listed],
        "bed": rng.sample(range(1, 2 * len(listed)), len(listed)),
        "MRN number": rng.sample(range(10**6, 10**7), len(listed)),
        "pack years": [rng.randint(0, 40) for _ in listed],
        "comment": [rng.choice(["", "coughed", "see 3"]) for _ in listed],
    }
    sheet = pd.DataFrame(columns | {name: values for name, values in extras.items() if rng.random() < 0.4})
    if rng.random() < 0.3:
        sheet.insert(0, rng.choice(["No", "Unnamed: 0", "row"]), range(start := rng.randint(0, 1), start + len(listed)))
    return Study(f"{scheme} with ids {form}", truth, sheet)


def judge(study, table, root):
    """``right``, or what is wrong with a cohort's table."""
    read = {str(path).removeprefix(f"{root}/"): row for path, *row in table[["path", "patient", "diagnosis"]].values}
    people = {}
    for name, (person, label) in study.truth.items():
        patient, diagnosis = read[name]
        if diagnosis != label:
            return f"{name} is '{diagnosis}', not '{label}'"
        if people.setdefault(patient, person) != person:
            return f"{name} shares the patient {patient} with another person"
    return "right" if len(people) == len(set(people.values())) else "a person became several patients"


#: Ways to write a file's name in a sheet. `{key}` is random, and `{back}` is the path with backslashes.
SPELLINGS = [
    "{path}.wav", "{path}", "{path}.WAV", "{path}.mp3", "/mnt/old/audio/{path}.wav", "D:\\Ward 3\\{back}.wav",
    "\\\\server\\share\\{back}", "/data/local-files/?d=srv/{path}.wav", "https://host/bucket/{path}.wav?token={key}",
    "/upload/{path}_{key}.wav",
]  # fmt: skip
#: Layouts, in which `{id}` is the patient and `{serial}` counts all recordings.
LAYOUTS = ["{id}_{site}", "{id}/{site}", "{id}/{id}_{site}", "{site}/{id}", "{uuid}", "a{serial:04}", "{serial}"]
FILE_HEADERS = ["path", "audio", "Sound ID", "uuid", "Aufnahme", "key"]


def make_listing(seed):
    """A study whose sheet names the files: in a row each, or in a column for each site, beside some bookkeeping."""
    rng = random.Random(seed)
    layout, spelling, header = rng.choice(LAYOUTS), rng.choice(SPELLINGS), rng.choice(FILE_HEADERS)
    sites, is_wide = SITES[: rng.choice([1, 2, 4])], rng.random() < 0.4
    truth, rows = {}, []
    for n in range(1, rng.choice([5, 12]) + 1):
        facts, cells = {"patient": f"P{n}", "diagnosis": rng.choice(["Healthy", "Asthma", "COPD"])}, {}
        for site in sites:
            key = "".join(rng.choices(string.ascii_letters + string.digits, k=7))
            path = layout.format(id=f"P{n}", site=site, serial=len(truth) + 1, uuid=uuid.UUID(int=rng.getrandbits(128)))
            truth[f"{path}.wav"] = (n, facts["diagnosis"])
            cells[f"{header} {site}"] = spelling.format(path=path, back=path.replace("/", "\\"), key=key)
        rows += [facts | cells] if is_wide else [facts | {header: cell} for cell in cells.values()]
    sheet = pd.DataFrame(rng.sample(rows, len(rows)))
    extras = {"source_file": [f"/lab/raw/{n // 3}.wav" for n in range(len(sheet))], "Unnamed: 0": range(len(sheet))}
    for name, values in extras.items():
        if rng.random() < 0.4:
            sheet.insert(rng.choice([0, sheet.shape[1]]), name, values)
    return Study(f"{layout} as {spelling} under {list(sheet)}", truth, sheet)
