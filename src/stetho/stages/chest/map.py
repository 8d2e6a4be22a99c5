"""``stetho chest map``: every feature at each site of each patient, left against right, and regional ventilation."""

import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stetho.audio.limits import MIN_RATE_HZ, check_format
from stetho.audio.read import AnySound, as_channels, read_sound, sound_name
from stetho.audio.source import locate
from stetho.chest.layouts import LAYOUTS, Site, find_site, side_of
from stetho.chest.sides import compare_sides
from stetho.chest.ventilation import Pulmophonogram, demodulate
from stetho.cohort.marks.collection import Marks
from stetho.cohort.marks.fingerprint import Recording
from stetho.cohort.marks.folder import marks_for
from stetho.cohort.task import Task
from stetho.cohort.units import find_units
from stetho.errors import AudioError, InputError, SettingsError, SheetError, did_you_mean
from stetho.evaluate.wording import count, listing
from stetho.features.base import Column
from stetho.features.marked import EXCLUDED, chosen_channel, fitted, with_marks
from stetho.features.records import Review
from stetho.features.spec import FeatureSpec
from stetho.measure.core.healthy import FEATURES, HEALTHY_UP_TO
from stetho.measure.core.signal import Signal
from stetho.parallel import open_executor
from stetho.report.chest.map import map_page
from stetho.settings import Settings
from stetho.stages.chest.result import Result
from stetho.stages.chest.sensors import Layout, flag_notes, is_collection, sensors_of
from stetho.stages.extract import measure_rows
from stetho.stages.steps.opening import open_cohort
from stetho.stages.steps.reviews import MarksSource, joint_reviewers, marks_of, review_of

log = logging.getLogger(__name__)

VENTILATION = (
    Column(
        "ventilation.share_percent", "%", "The site's share of the tone's swing over all of the patient's lung sites"
    ),
    Column("ventilation.swing", "", "How far breathing moves the tone's amplitude, over its mean"),
    Column("ventilation.tone_db", "dB", "Level of the tone", level=True),
)
_HEADLINES = ("spectrum.rms_db", "crackles.rate_per_s", "wheezes.rate_percent", VENTILATION[0].name)
_HEART_HEADLINES = ("heart.murmur_logit", "heart.rate_per_min", _HEADLINES[0])
_RATE_WORDS = {"crackles.rate_per_s": ("crackles", " a second"), "wheezes.rate_percent": ("wheeze", "% of the time")}
_SITES_SUMMARISED = 20


@dataclass(frozen=True)
class _Heard:
    """One recording or channel."""

    patient: str
    site: str
    place: str
    labels: dict[str, str]
    values: np.ndarray
    tone: Pulmophonogram | None
    reason: str = ""
    flags: tuple[str, ...] = ()
    reviewed_s: float = 0.0
    reviewed_by: str = ""


def measure(source: Any, layout: Layout | None, settings: Settings, marks: MarksSource | None = None) -> Result:
    spec = FeatureSpec.from_settings(settings)
    notes: list[str] = []
    chosen = _chosen(settings["map"]["feature"], spec)
    read = _from_cohort if is_collection(source) else _from_channels
    heard = list(read(source, layout, spec, settings, notes, marks))
    skipped = [one for one in heard if one.reason]
    if len(skipped) == len(heard):
        raise InputError(f"No site could be measured. The first reason: {skipped[0].reason}")
    for one in skipped[:5]:
        log.warning("Skipped %s at %s: %s", one.patient, one.site or "no site", one.reason)
    places = {one.site: _place(one) for one in heard if one.site}
    if lost := [site for site, place in places.items() if place is None]:
        notes.append(
            f"In the tables but not on the picture, as their place is unknown: {listing(lost)}. Give a --layout with "
            "the columns site and place, as in 'left lower back'."
        )
    has_tone = any(one.tone for one in heard)
    columns = (*spec.columns, *(VENTILATION if has_tone else ()))
    if chosen not in (names := [column.name for column in columns]):
        raise InputError(f"No recording holds a tone near {settings['map']['tone_hz']} Hz, so there is no {chosen}.")
    sites = _site_table(heard, places, spec, has_tone, has_marks=marks is not None)
    sides = _side_table(sites, names)
    notes.append("Levels compare across sites only if the sensor, its gain and the depth of breathing were the same.")
    if has_tone:
        notes.append(
            "A tone was found, and gives ventilation. It also counts in the other features that reach its pitch."
        )
    # Over the heart its own sounds pass for crackles, so the lungs' measurements and healthy ranges mislead there.
    only_heart = {place.level for place in places.values() if place} == {"heart"}
    if only_heart and "heart" not in spec.set_names:
        notes.append("These sites lie over the heart. Add features=heart to map murmurs and heart sounds.")
    headlines = _HEART_HEADLINES if only_heart else _HEADLINES
    shown = [name for name in dict.fromkeys((chosen, *headlines)) if name in names]
    limits = {name: HEALTHY_UP_TO[key] for key, name in FEATURES.items() if name in names and not only_heart}
    values = {
        "feature": chosen,
        "sites": sites[[*sites.columns[: -len(names)], *shown]].to_dict("records"),
        "sides": sides[sides["feature"].isin(shown)].to_dict("records"),
        "healthy_up_to": limits,
        "notes": notes,
    }
    own = sides[sides["feature"] == chosen]
    column = columns[names.index(chosen)]
    about = f"{chosen}, in {column.unit}" if column.unit else chosen
    summary = [f"{count(len(own), 'patient')}, {count(len(places), 'site')}. {column.meaning} ({about}):"]
    for row in own.head(_SITES_SUMMARISED).itertuples():
        parts = {"left": row.left, "right": row.right, "left - right": row.left_minus_right, "spread": row.spread}
        its_sites = sites[sites["patient"] == row.patient]
        if only_heart:
            parts = dict(zip(its_sites["site"], its_sites[chosen], strict=True))
        line = ", ".join(f"{name} {value:.3g}" for name, value in parts.items() if value == value)
        summary.append(f"  {row.patient}: {line or 'no value'}")
        summary += _against_healthy(its_sites, limits)
    if len(own) > _SITES_SUMMARISED:
        summary.append(f"  and {len(own) - _SITES_SUMMARISED} more: see --out or --json")
    tones = {
        one.site: one.tone for one in heard if one.tone and one.patient == next(h.patient for h in heard if h.tone)
    }
    page = partial(map_page, values, sites, sides, columns, places, shown, list(heard[0].labels), tones)
    return Result(values, summary, {"sites": sites, "sides": sides}, page, len(skipped))


def _against_healthy(sites: pd.DataFrame, limits: dict[str, float]) -> list[str]:
    """For one patient, a line for crackles and one for wheezes: the sites above the healthy range."""
    lines = []
    for name, limit in limits.items():
        (noun, unit), measured = _RATE_WORDS[name], sites[sites[name].notna()]
        above = measured[measured[name] > limit]
        where = ", ".join(f"{site} {rate:.1f}" for site, rate in zip(above["site"], above[name], strict=True))
        verdict = (
            f"above that at {len(above)} of {count(len(measured), 'site')}: {where}"
            if where
            else "above that at no site, which does not rule them out"
        )
        lines += [f"    {noun}, healthy up to {limit:g}{unit}: {verdict}"] if len(measured) else []
    return lines


def _chosen(feature: Any, spec: FeatureSpec) -> str:
    names = [*spec.names, *(column.name for column in VENTILATION)]
    if feature in names:
        return feature
    if feature == _HEADLINES[0]:  # the default, with other feature sets
        return _HEART_HEADLINES[0] if _HEART_HEADLINES[0] in names else names[0]
    raise SettingsError(
        f"map.feature is '{feature}', which `stetho features` does not list.{did_you_mean(str(feature), names)}"
    )


def _place(one: _Heard) -> Site | None:
    site = find_site(one.place or one.site)
    if one.place and site is None:
        raise SheetError(f"The layout's place '{one.place}' is not understood. Write it as in 'left lower back'.")
    return site and replace(site, name=one.site)


def _tone_in_file(job: tuple[str, Marks | None], *, channel: Any, tone_hz: float) -> Pulmophonogram | None:
    path, marks = job
    with suppress(AudioError):
        sound = read_sound(path, channel=chosen_channel(channel, None, marks))
        marks = fitted(marks, path, sound.duration_s, sound.channel, sound)
        return demodulate(with_marks(Signal(sound.samples, sound.rate_hz), marks).signal, tone_hz=tone_hz)
    return None


def _from_cohort(
    source: Any,
    layout: Layout | None,
    spec: FeatureSpec,
    settings: Settings,
    notes: list[str],
    marks: MarksSource | None,
) -> Iterator[_Heard]:
    cohort, hide = open_cohort(source, settings, marks=marks)
    table = find_units(cohort, Task("map", "", "recording"), labelled=False)[1]
    if (table["site"] == "").all():
        raise InputError(
            "The recordings have no sites. Add a column 'site' to the sheet, or say where the names hold it, as in "
            "--names '{patient}_{site}'. A file with a channel per site is given on its own."
        )
    if not cohort.has_patients and not table["site"].duplicated().any():
        table["patient"] = "patient"
        notes.append("No patients are named and no site repeats, so all recordings were taken to be of one patient.")
    unsited = (table["site"] == "") & (table["problem"] == "")
    table.loc[unsited, "problem"] = table["origin"][unsited] + " has no site. Fill it in."
    places = (
        {} if layout is None else dict(zip(layout.table["site"].str.casefold(), layout.table["place"], strict=True))
    )
    if not places and table["site"].str.fullmatch("[LRlr][1-7]").any():
        notes.append("L1-L4 and R1-R4 were drawn down the back, and 5 to 7 down the front. A --layout can move them.")
    tone_hz = settings["map"]["tone_hz"]
    with open_executor(settings["executor"]) as executor:
        rows = list(measure_rows(table, spec, executor, cohort.marks, hide))
        paths = [path for path, row in zip(table["path"], rows, strict=True) if tone_hz and not row.reason]
        jobs = [(path, cohort.marks and marks_of(cohort.marks, path)) for path in paths]
        find = partial(_tone_in_file, channel=spec.channel, tone_hz=tone_hz)
        tones = dict(zip(paths, executor.map(find, jobs), strict=True))
    for unit, row in zip(table.to_dict("records"), rows, strict=True):
        labels, place = {label: unit[label] for label in cohort.labels}, places.get(unit["site"].casefold(), "")
        tone = tones.get(unit["path"])
        facts = hide(row.reason), row.flags, row.reviewed_s, row.reviewed_by
        yield _Heard(unit["patient"], unit["site"], place, labels, row.values, tone, *facts)


def _from_channels(
    source: Any,
    layout: Layout | None,
    spec: FeatureSpec,
    settings: Settings,
    notes: list[str],
    marks: MarksSource | None,
) -> Iterator[_Heard]:
    name, held = sound_name(source), as_channels(source)
    size, names = len(held.names), list(held.names)
    if size < 2:
        raise InputError(
            f"{name} has one channel, and a map needs several sites. Give a folder, a sheet, or a file with a "
            "channel per site."
        )
    check_format(name, held.rate_hz, size, min_rate_hz=MIN_RATE_HZ)
    sensors = sensors_of(layout, names, range(size), name)
    if layout is None and not any(map(find_site, names)):
        if size not in LAYOUTS:
            raise InputError(
                f"{name} has {size} channels, and the built-in layouts have 4, 12 or 16. Give a --layout with a "
                "row per "
                "channel and a column 'place', as in 'left lower back'."
            )
        sensors["site"] = [site.name for site in LAYOUTS[size]]
        notes.append(
            f"The channels were taken to be, in order: {', '.join(sensors['site'])}. A --layout can change that."
        )
    notes += flag_notes(name, held.flags)
    patient, tone_hz = name.rpartition(".")[0] or name, settings["map"]["tone_hz"]
    given = (
        None if marks is None else marks_for(marks, locate(source) if isinstance(source, str | os.PathLike) else name)
    )
    for samples, site, place, own in zip(
        held.samples, sensors["site"], sensors["place"], _by_channel(given, source, size), strict=True
    ):
        kept = with_marks(Signal(samples, held.rate_hz), own)
        if kept.is_empty or not np.ptp(samples):
            reason = EXCLUDED if kept.is_empty else "The channel is silent. Check its sensor."
            yield _Heard(patient, site, place, {}, np.full(len(spec.names), np.nan), None, reason)
            continue
        signal, review = kept.signal, review_of(own) if own else Review()
        values = spec.compute(spec.prepare(signal), [(0, signal.duration_s)])[0]
        tone = demodulate(signal, tone_hz=tone_hz) if tone_hz else None
        yield _Heard(patient, site, place, {}, values, tone, "", held.flags, review.within(0, np.nan), review.by)


def _by_channel(marks: Marks | None, source: AnySound, size: int) -> list[Marks | None]:
    """The marks of each channel: its own, and those that name none."""
    if marks is None:
        return [None] * size
    recording = Recording.of(source)
    each: list[Marks | None] = []
    problems: dict[str, None] = {}
    for channel in range(1, size + 1):
        own = replace(marks, marks=tuple(mark for mark in marks if mark.channel in (None, channel))).fitted(recording)
        problems |= dict.fromkeys(own.problems)
        each.append(own)
    for problem in problems:
        log.warning("%s", problem)
    return each


def _site_table(
    heard: list[_Heard], places: dict[str, Site | None], spec: FeatureSpec, has_tone: bool, *, has_marks: bool
) -> pd.DataFrame:
    """A row per patient and site, with the median of its usable recordings."""
    groups: dict[tuple[str, str], list[_Heard]] = {}
    for one in heard:
        groups.setdefault((one.patient, one.site), []).append(one)
    rows = []
    for (patient, site), members in groups.items():
        place, usable = places.get(site), [one for one in members if not one.reason]
        side = side_of(place.description) if place else side_of(site)
        row: dict[str, Any] = {
            "patient": patient,
            "site": site,
            "side": side,
            "place": place.description if place else "",
        }
        row |= {"recordings": len(usable), "status": "ok" if usable else "skipped"}
        row["reason"] = next((one.reason for one in members if one.reason), "")
        row["flags"] = ";".join(dict.fromkeys(flag for one in usable for flag in one.flags))
        if has_marks:
            row["reviewed_s"] = round(sum(one.reviewed_s for one in usable), 3)
            row["reviewed_by"] = joint_reviewers(one.reviewed_by for one in usable)
        labels = {
            key: ";".join(dict.fromkeys(filter(None, (one.labels[key] for one in members)))) for key in heard[0].labels
        }
        rows.append(row | {f"label_{key}" if key in row else key: text for key, text in labels.items()})
    measured = pd.DataFrame(np.array([one.values for one in heard], dtype=float), columns=list(spec.names))
    if has_tone:
        tones = [(np.nan, one.tone.swing, one.tone.level_db) if one.tone else (np.nan,) * 3 for one in heard]
        measured = measured.join(pd.DataFrame(tones, columns=[column.name for column in VENTILATION]))
    numbers = {key: number for number, key in enumerate(groups)}
    table = pd.DataFrame(rows).join(measured.groupby([numbers[one.patient, one.site] for one in heard]).median())
    if has_tone:
        swing = table[VENTILATION[1].name].where(_over_lungs(table))
        table[VENTILATION[0].name] = 100 * swing / swing.groupby(table["patient"]).transform("sum")
    return table


def _over_lungs(sites: pd.DataFrame) -> pd.Series:
    return ~sites["place"].str.startswith(("trachea", "heart"))


def _side_table(sites: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """A row per patient and feature. The trachea and the heart are left out."""
    parts = []
    for patient, own in sites.groupby("patient", sort=False):
        lungs = own[_over_lungs(own)]
        found = compare_sides(lungs[names].to_numpy(float), lungs["side"].tolist())
        parts.append(pd.DataFrame({"patient": patient, "feature": names, **asdict(found)}))
    return pd.concat(parts, ignore_index=True)
