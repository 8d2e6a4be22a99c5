"""A few recordings of each public set, laid out as the recipes expect the whole."""

import shutil

import pandas as pd


def _copy(source, target, files):
    for file in files:
        (copy := target / file.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)


def public_subset(data, folder, *, children=24):
    """Copy `children` recordings of SPRSound into `folder`, and about as little of the other sets."""
    sounds = sorted((data / "sprsound/train2022_wav").iterdir())
    sounds = sounds[:: len(sounds) // children]
    _copy(data, folder, [*sounds, *(data / f"sprsound/train2022_json/{one.stem}.json" for one in sounds)])
    _copy(data, folder, sorted((data / "kauh/Audio Files").glob("DP*"))[::6])
    whole = min((data / "icbhi/audio_and_txt_files").glob("*.txt")).stem
    _copy(data, folder, (data / "icbhi/audio_and_txt_files").glob(f"{whole}.*"))
    _copy(
        data, folder, [*data.glob("heart-lung-mixtures/[HL]*1.flac"), *sorted(data.glob("not-a-chest/speech/*"))[::20]]
    )

    clips = pd.read_csv(data / "icbhi-cycles/cohort.csv")[::60]
    _copy(data, folder, (data / "icbhi-cycles" / path for path in clips["path"]))
    clips.to_csv(folder / "icbhi-cycles/cohort.csv", index=False)

    sheet = pd.read_csv(data / "circor/training_data.csv")
    sheet = sheet[sheet["Locations"].str.len() <= len("AV+MV")].groupby("Murmur").head(5)
    for patient in sheet["Patient ID"]:
        _copy(data, folder, data.glob(f"circor/training_data/{patient}[_.]*"))
    sheet.to_csv(folder / "circor/training_data.csv", index=False)
    for source in data.glob("physionet-2016/training-*"):
        name = min(source.glob("*_StateAns.mat")).name.partition("_")[0]
        _copy(data, folder, [*source.glob(f"{name}*"), source / "REFERENCE.csv"])

    (folder / "bmd-hs/train").mkdir(parents=True)
    sheet = pd.read_csv(data / "bmd-hs/train.csv")
    sheet = sheet[sheet["patient_id"].str[-3:].isin(["018", "042", "099", "107"])]
    sheet.to_csv(folder / "bmd-hs/train.csv", index=False)
    shutil.copy(data / "bmd-hs/additional_metadata.csv", folder / "bmd-hs")
    for name in sheet["recording_4"]:
        shutil.copy(data / f"bmd-hs/train/{name}.flac", folder / "bmd-hs/train")
    return folder
