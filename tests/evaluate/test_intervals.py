import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from statsmodels.stats.proportion import proportion_confint

from stetho.evaluate.intervals import Resamples
from stetho.evaluate.scorecard import Scorecard

NAMES = ("kappa", "score", "sensitivity", "specificity", "balanced_accuracy", "icbhi_score", "auroc")


def study(rng, patients, most_units, n_classes, skill):
    """Patients who differ in their number of units, their class and how hard they are."""
    owner = np.repeat(np.arange(patients), rng.integers(1, most_units + 1, patients))
    truth = rng.integers(n_classes, size=patients)[owner] * (rng.random(len(owner)) < 0.85)
    noise = rng.normal(size=(patients, n_classes))[owner] + rng.normal(size=(len(owner), n_classes))
    p = softmax(skill * np.eye(n_classes)[truth] + noise / np.sqrt(2), axis=1)
    classes = np.array(list("nab")[:n_classes])
    columns = {"label": classes[truth], "prediction": classes[p.argmax(axis=1)], "group": owner, "repeat": 0}
    return pd.DataFrame(columns | {f"p_{name}": p[:, k] for k, name in enumerate(classes)})


def card_of(table, resamples=200):
    classes = [column[2:] for column in table if column.startswith("p_")]
    return Scorecard(table, classes, "n", Resamples(table["group"], resamples=resamples))


def coverage(patients, most_units, n_classes, skill, studies):
    rng = np.random.default_rng(0)
    population = card_of(study(rng, 50_000 // most_units, most_units, n_classes, skill), resamples=0)
    truth = {name: population.draws(name)[0] for name in NAMES}
    cards = (card_of(study(rng, patients, most_units, n_classes, skill)) for _ in range(studies))
    covered = [[e["low"] <= truth[name] <= e["high"] for name, e in card.estimates(NAMES).items()] for card in cards]
    return dict(zip(NAMES, np.mean(covered, axis=0), strict=True))


@pytest.mark.parametrize("design", [(40, 1, 2, 1.5), (40, 20, 2, 2.0), (70, 8, 3, 1.5)])
def test_intervals_cover_the_truth_90_to_98_percent_of_the_time(design):
    covered = coverage(*design, studies=300)
    assert all(0.90 <= share <= 0.98 for share in covered.values()), covered


def test_cross_validated_noise_is_seldom_told_from_chance():
    """Each patient trains the others' model, so intervals that ignore this exclude chance far too often."""
    rng, covered = np.random.default_rng(0), {False: [], True: []}
    for _ in range(250):
        x, sign, fold = rng.normal(size=(60, 10)), rng.choice([-1, 1], 60), np.arange(60) % 5
        votes = (x @ x.T * (fold[:, None] != fold)) @ sign
        table = pd.DataFrame({"label": np.where(sign > 0, "a", "n"), "prediction": np.where(votes > 0, "a", "n")})
        table, resamples = table.assign(group=range(60), repeat=0), Resamples(range(60), resamples=100)
        for refitted, results in covered.items():
            kappa = Scorecard(table, ["n", "a"], "n", resamples, refitted=refitted).estimate("kappa")
            results.append(kappa["low"] <= 0 <= kappa["high"])
    assert np.mean(covered[False]) < 0.90 <= np.mean(covered[True]) <= 0.98


def test_with_one_unit_each_a_proportion_gets_wilsons_interval():
    table = study(np.random.default_rng(0), 50, 1, 2, 1.5)
    called = table.loc[table["label"] == "n", "prediction"]
    found = card_of(table).estimate("specificity")
    expected = proportion_confint(called.eq("n").sum(), len(called), method="wilson")
    assert (found["low"], found["high"]) == pytest.approx(expected, abs=1e-6)


def test_copies_of_a_patients_units_add_no_certainty():
    table = study(np.random.default_rng(0), 50, 1, 2, 1.5)
    once, copied = card_of(table), card_of(pd.concat([table] * 10))
    assert all(copied.estimate(name) == pytest.approx(once.estimate(name), abs=0.01) for name in NAMES)


def test_a_perfect_result_is_not_certain():
    card = card_of(study(np.random.default_rng(0), 30, 4, 2, 99))
    assert all(0.6 < found["low"] < 0.95 and found["value"] == 1 for found in card.estimates(NAMES).values())


def test_the_paired_test_holds_its_level():
    rng, rejected = np.random.default_rng(0), []
    for _ in range(200):
        table = study(rng, 50, 6, 2, 1.5)
        resamples = Resamples(table["group"], resamples=200)
        slips = [(rng.random(50) < 0.2)[table["group"]] for _ in range(2)]
        first, second = (table.assign(prediction=table["prediction"].mask(slip, "n")) for slip in slips)
        cards = [Scorecard(part, ["n", "a"], "n", resamples) for part in (first, second)]
        rejected.append(cards[0].minus(cards[1], "score")["p"] < 0.05)
    assert 0.01 <= np.mean(rejected) <= 0.09
