"""Names in a sheet find their files, and only a person's id becomes a patient."""

import uuid

import pandas as pd
import pytest

from stetho.cohort.file_matching import Matcher, files_at
from stetho.cohort.listing import make_file
from stetho.cohort.read import read_cohort

FILES = [
    f"/study/rec/{name}" for name in ("P1/L1.wav", "P2/L1.wav", "a (b).wav", "007.flac", "c_9fK2xQz.wav", "v1/d.wav")
]


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("D:\\ward\\p2\\l1.WAV", "P2/L1.wav"),
        ("/data/local-files/?d=srv/P1/L1.wav", "P1/L1.wav"),
        ("https://host/bucket/P1/audio/L1.mp3?token=a/b", "P1/L1.wav"),
        ("s3://bucket/a%20(b).wav", "a (b).wav"),
        ("/upload/3/1a2b3c4d-a_b_Xy7kQ0z.wav", "a (b).wav"),
        ("/upload/d-1718035200123.wav", "v1/d.wav"),
        ("7.0", "007.flac"),
        ("c.wav", "c_9fK2xQz.wav"),
        ("D:/ward/P3/L1.wav", ""),
        ("d_second.wav", ""),
        ("d_20240301.wav", ""),
    ],
)
def test_one_name(name, file):
    assert Matcher(files_at(FILES)).match([name])[name] == [f"/study/rec/{file}"] * bool(file)


@pytest.mark.parametrize(
    ("names", "found"),
    [
        (["x/v1/d.wav", "x/v2/d.wav"], [True, False]),
        (["x/P1/L1.wav", "x/v2/d.wav"], [True, False]),
        (["d.wav", "d_Xy7kQ0z.wav"], [True, False]),
        (["a_b_Xy7kQ0z.wav", "d_abcdefg.wav"], [True, True]),
        (["007_leftLung.wav", "d_leftLung.wav"], [False, False]),
    ],
)
def test_names_are_weighed_together(names, found):
    assert [len(paths) == 1 for paths in Matcher(files_at(FILES)).match(names).values()] == found


def test_a_file_that_is_named_after_a_recording():
    file = make_file("/study/notes/P2/L1.wav_checked.csv", "L1.wav_checked.csv")
    assert Matcher(files_at(FILES)).named_after(file) == (["/study/rec/P2/L1.wav"], ".wav_checked")


@pytest.mark.parametrize("ending", ["", ".wav"])
@pytest.mark.parametrize("as_labels", [False, True])
def test_several_columns_of_names(tree, ending, as_labels):
    rows = "".join(f"{n},y{n},H{n}{ending},{f'L{n}{ending}' if n else 'NA'},/lab/long.wav\n" for n in range(4))
    files = [f"rec/{kind}{n}.wav" for n in range(4) for kind in "HL" if n or kind == "H"]
    root = tree(dict.fromkeys(files, ""), {"s.csv": f"id,y,left,right,source\n{rows}"})
    cohort = read_cohort(root / "rec", labels=root / "s.csv") if as_labels else read_cohort(root / "s.csv")
    assert cohort.table[["recording", "patient", "site", "y", "problem"]].to_numpy().tolist() == [
        [name[4:6], name[5], "left" if name[4] == "H" else "right", f"y{name[5]}", ""] for name in files
    ]
    assert cohort.labels == ("y",)


@pytest.mark.parametrize(
    ("header", "cell", "name", "has_patients"),
    [
        ("uuid", "{key}", "{key}", False),
        ("Lung Sound ID", "F_{n}_LUA", "F_{n}_LUA", False),
        ("id", "a{n:04}", "a{n:04}", False),
        ("No", "{n}", "{n}", False),
        ("Clip no", "{n:03}", "rec_{n:03}", False),
        ("Subject", "a{n}", "a{n}", True),
        ("id", "P{n}", "P{n}", True),
    ],
)
def test_a_file_s_id_is_no_patient(tree, header, cell, name, has_patients):
    fields = [{"n": n, "key": uuid.UUID(int=n * 7**40)} for n in range(1, 9)]
    root = tree({f"{name.format(**own)}.wav": "" for own in fields})
    sheet = pd.DataFrame({header: [cell.format(**own) for own in fields], "y": list("aabbabab")})
    cohort = read_cohort(root, labels=sheet)
    truth = {name.format(**own): y for own, y in zip(fields, sheet["y"], strict=True)}
    assert dict(cohort.table[["recording", "y"]].to_numpy()) == truth
    assert cohort.has_patients == has_patients != any("No patients are named" in note for note in cohort.notes)


@pytest.mark.parametrize(
    ("folders", "files", "are_patients"),
    [
        ("kd mr ab", "left_upper right_lower", True),
        ("Smith Jones", "{}_L1 {}_R1", True),
        ("ann bob cy di ed flo", "1 2 3", True),
        ("ann bob", "pre/aortic post/aortic", True),
        ("healthy asthma", "left_upper right_lower", False),
        ("A B", "P1_L1 P2_L1", False),
        ("AS AR MR MS MVP N", "1 2 3", False),
    ],
)
def test_a_folder_for_each_patient(tree, folders, files, are_patients):
    root = tree({f"{folder}/{file.format(folder)}.wav": "" for folder in folders.split() for file in files.split()})
    cohort = read_cohort(root)
    assert cohort.has_patients == are_patients
    assert set(cohort.table["patient" if are_patients else "finding"]) == set(folders.split())


def test_bmd_hs_as_it_is(real_data):
    root = real_data / "bmd-hs"
    both = [root / "additional_metadata.csv", root / "train.csv"]
    for cohort in (read_cohort(root), read_cohort(root / "train", labels=both), read_cohort(both[1], labels=both[0])):
        table = cohort.table
        assert (len(table), table["patient"].nunique(), set(table["problem"])) == (424, 53, {""})
        assert cohort.labels == ("AS", "AR", "MR", "MS", "N", "Smoker", "Lives") and table["age"].notna().all()
        assert (table["recording"].str.split("_").str[1] == table["patient"].str[-3:]).all()
        assert cohort.reading.normal == dict.fromkeys(("AS", "AR", "MR", "MS", "Smoker"), "0") | {"N": "1"}
