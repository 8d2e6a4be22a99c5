import hashlib
import hmac

from stetho.cohort.pseudonyms import Pseudonyms
from stetho.cohort.read import read_cohort

SHEET = """path,patient,Full name,start_s,end_s,diagnosis
WardQ_left.wav,WardQ,Quux,1,2,Asthma
WardQ_left.wav,WardQ,Quux,5,4,Asthma
WardZ right.wav,3,Zed,,,Astma
WardZ_rihgt.wav,3,Zed,,,Asthma
"""


def test_nothing_but_the_path_names_anyone(tree):
    cohort = read_cohort(tree("WardQ_left.wav", "WardZ right.wav", "WardY.wav", {"cohort.csv": SHEET}))
    hidden = Pseudonyms("salt").cohort(cohort)
    text = hidden.table.drop(columns="path").to_csv() + " ".join(hidden.notes)
    assert not any(name in text for name in ("Ward", "Quux", "Zed")) and "stetho inspect" in hidden.notes[-1]
    assert hidden.table["patient"][0] == "P-" + hmac.new(b"salt", b"P:WardQ", hashlib.sha256).hexdigest()[:12]
    for column in ("patient", "recording", "problem"):
        assert (hidden.table[column].factorize()[0] == cohort.table[column].factorize()[0]).all()
    assert hidden.table[["path", "diagnosis"]].equals(cohort.table[["path", "diagnosis"]])
    assert set(Pseudonyms("pepper").cohort(cohort).table["patient"]).isdisjoint(hidden.table["patient"])


def test_messages_keep_their_numbers(tree):
    root = tree("WardQ_left.wav", "WardZ right.wav", {"cohort.csv": SHEET})
    pseudonyms = Pseudonyms("salt")
    pseudonyms.cohort(read_cohort(root))
    left, right, patient = (
        pseudonyms.recording("WardQ_left"),
        pseudonyms.recording("WardZ right"),
        pseudonyms.patient("3"),
    )
    message = f"{root}/WardQ_left.wav, 'WardZ right.wav' of patient 3: row 3 is 3 s, 0.3 or 33."
    assert pseudonyms.text(message) == f"{left}, '{right}' of patient {patient}: row 3 is 3 s, 0.3 or 33."
