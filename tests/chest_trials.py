"""Trials of the detectors on real chests, for the tests and for benchmarks/healthy.py.

A recording is anything with the attributes of ``Recording`` in recipes/lung_data.py.
"""

import numpy as np
from scipy import stats

from stetho.features.usable import without_artefacts
from stetho.measure.breathing import judge_breaths
from stetho.measure.breathing.judge import despite_wheezes
from stetho.measure.core.healthy import HEALTHY_UP_TO
from stetho.measure.crackles import find_crackles, holford
from stetho.measure.wheezes import find_wheezes

PHASES = ("inspiration", "expiration", "unknown")


def auroc(higher, lower):
    return stats.mannwhitneyu(higher, lower).statistic / len(higher) / len(lower)


def _percent(wheezes, duration_s):
    times_s = np.arange(0, duration_s, 0.004)
    return 100 * np.mean(sum((times_s >= w.start_s) & (times_s < w.end_s) for w in wheezes) > 0)


def _marked_rate(one):
    """Breaths a minute from the marks: ICBHI's cycles, or three or more evenly spaced events of a normal recording."""
    intervals_s = np.diff([event.start_s for event in one.events])
    if len(intervals_s) < 2:
        return np.nan
    even = one.finding == "Normal" and intervals_s.max() < 1.5 * intervals_s.min()
    return 60 / np.median(intervals_s) if even or one.source == "icbhi" else np.nan


def measured(one):
    """A row of what is known of a recording and what is found in its usable sound."""
    usable = without_artefacts(one.signal)
    signal = usable.signal
    sounds, tones = find_crackles(signal, min_probability=0), find_wheezes(signal, min_probability=0)
    crackles, wheezes, breathing = find_crackles(signal), find_wheezes(signal), signal.shared(judge_breaths)
    breathing = despite_wheezes(breathing, [(w.start_s, w.end_s) for w in wheezes], signal.duration_s)

    def mark(time_s):
        return next((event.label for event in one.events if event.start_s <= time_s < event.end_s), "")

    quiet = not (one.crackle or one.wheeze or one.poor)
    return {
        **{name: getattr(one, name) for name in ("source", "name", "patient", "finding", "crackle", "wheeze", "poor")},
        "healthy": quiet and (one.source != "kauh" or "_N," in one.name),
        "crackle_rate": len(crackles) / signal.duration_s,
        "crackle_rate_unjudged": len(sounds) / signal.duration_s,
        "wheeze_rate": _percent(wheezes, signal.duration_s),
        "wheeze_rate_unjudged": _percent(tones, signal.duration_s),
        "breathing_rate": breathing.rate_per_min,
        "marked_rate": _marked_rate(one),
        "phases_named": any(phase.kind != "unknown" for phase in breathing.phases),
        "wheezing_s": {kind: sum(w.end_s - w.start_s for w in wheezes if w.phase == kind) for kind in PHASES},
        "crackles": [vars(crackle) | {"mark": mark(usable.outward(crackle.time_s))} for crackle in crackles],
    }


def separation(rows, sound):
    """How the rate of crackles or wheezes differs between healthy recordings and those that hold that sound."""
    healthy, ill, rate = rows[rows["healthy"]], rows[rows[sound]], f"{sound}_rate"
    limit = HEALTHY_UP_TO["crackle_rate_per_s" if sound == "crackle" else "wheeze_rate_percent"]
    return {
        "healthy": len(healthy),
        "with the sound": len(ill),
        "healthy median": healthy[rate].median(),
        "healthy 90th percentile": healthy[rate].quantile(0.9),
        "healthy with any": (healthy[rate] > 0).mean(),
        "healthy over the limit": (healthy[rate] > limit).mean(),
        "ill median": ill[rate].median(),
        "ill over the limit": (ill[rate] > limit).mean(),
        "auroc": auroc(ill[rate], healthy[rate]),
        "unjudged healthy median": healthy[f"{rate}_unjudged"].median(),
        "unjudged healthy over the limit": (healthy[f"{rate}_unjudged"] > limit).mean(),
        "unjudged auroc": auroc(ill[f"{rate}_unjudged"], healthy[f"{rate}_unjudged"]),
    }


def breathing_rates(rows):
    """How often a rate is given, how well KAUH's three filters agree, and how well the marks do."""
    kauh = rows[rows["source"] == "kauh"]
    given = kauh.dropna(subset="breathing_rate").groupby("patient")["breathing_rate"]
    agree = (given.max() <= 1.25 * given.min())[given.size() > 1]
    expiratory = kauh[kauh["name"].str.contains(",E W,")]["wheezing_s"]
    wheezing_s = {kind: sum(times_s[kind] for times_s in expiratory) for kind in PHASES}
    figures = {
        "kauh given": kauh["breathing_rate"].notna().mean(),
        "kauh patients with two or more": len(agree),
        "kauh filters within 25%": agree.mean(),
        "kauh phases named": kauh["phases_named"].mean(),
        "kauh healthy, fastest": kauh[kauh["healthy"]]["breathing_rate"].max(),
        **{f"kauh expiratory wheeze in {kind}": wheezing_s[kind] / sum(wheezing_s.values()) for kind in PHASES},
        "poor quality given": rows[rows["poor"]]["breathing_rate"].notna().mean(),
    }
    for source, marked in rows.dropna(subset="marked_rate").groupby("source"):
        errors = (marked["breathing_rate"] / marked["marked_rate"] - 1).dropna().abs()
        figures |= {f"{source} marked": len(marked), f"{source} given": len(errors) / len(marked)}
        figures[f"{source} within 20%"] = (errors <= 0.2).mean()
    fast = rows[rows["marked_rate"] > 40]
    figures |= {"marked over 40": len(fast), "marked over 40, given": fast["breathing_rate"].notna().mean()}
    return figures


def kinds(crackles):
    """The crackles in the events that SPRSound marks as fine or coarse. Each patient counts once for each mark."""
    figures, medians = {}, {}
    for mark in ("Fine Crackle", "Coarse Crackle"):
        own = crackles[crackles["mark"] == mark]
        medians[mark] = own.groupby("patient")[["idw_ms", "two_cycle_ms", "peak_hz", "upper_hz"]].median().dropna()
        figures[f"{mark}: patients"] = len(medians[mark])
        figures[f"{mark}: crackles given a kind"] = (own["kind"] != "unknown").mean()
        figures[f"{mark}: in inspiration, of those with a phase"] = (
            own["phase"][own["phase"] != "unknown"] == "inspiration"
        ).mean()
        figures |= {f"{mark}: {name}": value for name, value in medians[mark].median().items()}
        for rule in ("default", "10ms"):
            fine = holford.is_fine(medians[mark]["idw_ms"], medians[mark]["two_cycle_ms"], rule=rule)
            figures[f"{mark}: fine by rule {rule}, whatever the band"] = fine.mean()
    fine, coarse = medians.values()
    for name in fine:
        pair = (coarse[name], fine[name]) if name.endswith("_ms") else (fine[name], coarse[name])
        found = stats.bootstrap(pair, auroc, n_resamples=1000, method="percentile", random_state=0)
        figures[f"auroc of {name}"] = auroc(*pair)
        figures |= {f"auroc of {name}, {end}": limit for end, limit in found.confidence_interval._asdict().items()}
    return figures
