"""Over generated studies, each recording gets its true patient and label or the study is refused: never a wrong one."""

import re

from cohort.studies import judge, make_listing, make_study

from stetho.cohort.read import read_cohort
from stetho.errors import SheetError

STUDIES = 100


def test_the_true_patient_and_label_or_a_rare_refusal_whose_cure_works(tmp_path):
    refused = 0
    for seed in (*range(STUDIES), 1100):  # in the last, a few names lack the take
        study, root = make_study(seed), tmp_path / str(seed) / "rec"
        for name in study.truth:
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).touch()
        try:
            verdicts = [judge(study, read_cohort(root, labels=study.sheet).table, root)]
        except SheetError as error:
            refused += 1
            cures = re.findall(r"--names '([^']+)'", str(error))
            verdicts = [judge(study, read_cohort(root, labels=study.sheet, names=cure).table, root) for cure in cures]
        assert "right" in verdicts, (seed, study.scheme, verdicts)
    assert refused <= 0.05 * STUDIES


def test_a_sheet_that_names_the_files_gives_each_its_own_row(tmp_path):
    wrong = []
    for seed in range(60):
        study, root = make_listing(seed), tmp_path / str(seed) / "rec"
        for name in study.truth:
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).touch()
        study.sheet.to_csv(root.parent / "s.csv", index=False)
        cohort = read_cohort(root, labels=root.parent / "s.csv")
        verdict = (judge(study, cohort.table, root), len(cohort.table), set(cohort.labels) - {"finding"})
        wrong += [] if verdict == ("right", len(study.truth), {"diagnosis"}) else [(seed, study.scheme, verdict)]
    assert wrong == []
