"""What a model remembers of how names were read, so that new recordings of one person are again one patient."""

from stetho.cohort.draft import Draft
from stetho.cohort.names.describe import describe
from stetho.cohort.names.pattern import fill_columns, read_names, shape_of, shapes_of
from stetho.cohort.names.places import Names
from stetho.cohort.reading import Reading
from stetho.cohort.values import DATE, SITE, ById
from stetho.wording import counted, listed

_SAMPLE = 300
_NEARLY_ALL = 0.8


def learn_names(draft: Draft) -> None:
    """Where a sheet or the folders gave the patients, note the pattern by which the names give the same ones."""
    files = draft.table[(draft.table["patient"] != "") & (draft.table["problem"] == "")].drop_duplicates("path")
    files = files.iloc[:: len(files) // _SAMPLE + 1]
    truth = dict(zip(files["path"].tolist(), files["patient"].tolist(), strict=True))
    ids = ById((patient, 0) for patient in truth.values())
    if draft.reading.names or len(ids.entries) < 2:
        return
    names = Names(truth)
    for place in names.places(ids.spelling, min(8, max(map(len, ids.by_key)))):
        if {path: hit.value for path, hit in place.items()} == truth:
            pattern = describe(names, place)
            found = {path: fields["patient"] for path, fields in read_names(truth, pattern).items()}
            if {path: ids.spelling(text) for path, text in found.items()} == truth:
                draft.reading.names, draft.reading.id_shapes = pattern, shapes_of(found.values())
                draft.reading.names_evidence = "it gives the patients that the cohort has"
                return


def recall_names(draft: Draft, remembered: Reading) -> None:
    """Read the names of recordings without a patient as a model's own were read, if they look like those."""
    table, pattern = draft.table, remembered.names
    guessed = "patient" in draft.reading.from_folders
    paths = table["path"][guessed | (table["patient"] == "")].unique().tolist()
    if not pattern or not paths or not remembered.id_shapes:
        return
    fields = {path: own for path, own in read_names(paths, pattern).items() if _is_alike(own, remembered)}
    if len(fields) < _NEARLY_ALL * len(paths):
        if not guessed and len(paths) > 1:
            draft.notes.append(
                f"Warning: The model's recordings were named like '{pattern}', but these are not. "
                "Say with --names where the patient is."
            )
        return
    filled = [name for name in table if name != "patient" and name in next(iter(fields.values()))]
    filled = [name for name in filled if (table[name].notna() & (table[name] != "")).any()]
    fill_columns(draft, {path: {k: v for k, v in own.items() if k not in filled} for path, own in fields.items()})
    patients = dict.fromkeys(own["patient"] for own in fields.values())
    draft.reading.names, draft.reading.id_shapes = pattern, shapes_of(patients)
    draft.reading.names_evidence = f"from the model: it fits {len(fields):,} of {len(paths):,} files"
    draft.notes.append(
        f"The names were read as the model's own were, by '{pattern}': {counted(len(patients), 'patient')} "
        f"({listed(patients, 3)}). If that is wrong, add --names."
    )


def _is_alike(fields: dict[str, str], remembered: Reading) -> bool:
    """The id has a shape that the model has seen, or stands beside a place on the chest."""
    patient = fields.get("patient", "")
    if not patient or DATE.fullmatch(patient):
        return False
    return shape_of(patient) in remembered.id_shapes or bool(SITE.fullmatch(fields.get("site", "")))
