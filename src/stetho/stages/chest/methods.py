"""``stetho chest``: run one of the methods for several sensors, and write its tables and its page."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stetho.errors import InputError, SettingsError, did_you_mean
from stetho.files import PathLike, atomic_folder, check_output, write_json
from stetho.settings import Overrides, Settings, load_settings
from stetho.stages.chest.result import ChestResult

if TYPE_CHECKING:
    from stetho.audio.read import AnySound
    from stetho.stages.steps.opening import CohortSource, LabelsSource
    from stetho.stages.steps.reviews import MarksSource
    from stetho.tables.read import SheetSource

log = logging.getLogger(__name__)

METHODS = ("map", "locate", "sounding", "waves", "precordial")

_PAIRS = ("band_hz", "origin", "norm_ratio")
_CHANNELS = ("reference", "ecg_channel", "breathing_channel")


def analyze_chest(
    method: str,
    source: AnySound | CohortSource,
    *,
    layout: SheetSource | None = None,
    out: PathLike | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    labels: LabelsSource | None = None,
    names: str | None = None,
    where: str | Iterable[str] = (),
    sheets: str | Iterable[str] = (),
    marks: MarksSource | None = None,
) -> ChestResult:
    """Measure with several sensors on the chest, as ``stetho chest`` does.

    Parameters
    ----------
    method : {"map", "locate", "sounding", "waves", "precordial"}
        Draw features on the chest; find the distance to wheezes and the depth of crackles; time a probe's arrivals;
        measure the speed of surface waves; or average and map the vibration of the heartbeat.
    source : path, Sound, Signal, (samples, rate_hz), DataFrame or Cohort
        A recording with a channel per sensor; `samples` may be (channels, n) or (n, channels). ``map`` and
        ``precordial`` also take a folder, a sheet or a DataFrame of separate recordings.
    layout : path or DataFrame, optional
        Where the sensors were, with a row for each. Positions are in centimetres.
    out : path, optional
        A folder for ``report.html``, ``<method>.json`` and the tables.
    overrides : list of str or dict, optional
        Settings of ``conf/chest.yaml``, such as ``{"waves.distance_cm": 6}``.
    overwrite : bool, default False
        Replace what is in `out`.
    labels, names, where : optional
        For the ``map`` of a cohort, as in `read_cohort`.
    sheets : str or list of str, optional
        The worksheets to read: of `source` or `labels` if one is a workbook, and otherwise of `layout`.
    marks : path or Marks, optional
        For ``map``, your corrected marks, which are then what is measured.

    Returns
    -------
    ChestResult

    Examples
    --------
    >>> from stetho.simulate.sensors import percussion
    >>> result = analyze_chest("waves", (percussion([6]), 4000), overrides={"waves.distance_cm": 6})
    >>> result.values["channels"]
    ['1', '2']

    References
    ----------
    Holford (1981), on crackles at two microphones; Cheung (1977), on precordial vibration; and the proceedings of the
    International Lung Sounds Association (2015). The manual's page on methods gives each in full.
    """
    from stetho.cohort.read import read_cohort
    from stetho.stages.chest.sensors import is_collection, read_layout
    from stetho.tables.read import is_workbook
    from stetho.tables.write import write_table

    if method not in METHODS:
        raise InputError(f"'{method}' is not one of {', '.join(METHODS)}.{did_you_mean(method, METHODS)}")
    settings = load_settings(overrides, name="chest")
    _check(method, settings)
    if out is not None:
        check_output(out, overwrite=overwrite, folder=True)
    sheets = [sheets] if isinstance(sheets, str) else list(sheets)
    sensors = read_layout(layout, () if is_workbook(source) or is_workbook(labels) else sheets)
    given: Any = source
    selects = labels is not None or bool(names or where)
    if method == "map" and (selects or is_collection(source)):
        given = read_cohort(given, labels=labels, names=names, where=where, sheets=sheets)
    elif selects:
        raise InputError(f"labels, names and where choose the recordings of a map. Leave them out for {method}.")
    if marks is not None and method != "map":
        raise InputError(f"marks go with a map. Leave them out for {method}.")
    own: dict[str, dict[str, object]] = {"precordial": {"sheets": sheets}, "map": {"marks": marks}}
    more = own.get(method, {})
    result: ChestResult = import_module(f"stetho.stages.chest.{method}").measure(given, sensors, settings, **more)
    if _is_example(source):
        result.values["simulated"] = True
        log.info("Note: The sound is simulated.")
    for note in result.values["notes"]:
        log.info("Note: %s", note)
    if out is not None:
        with atomic_folder(out, overwrite=overwrite) as draft:
            for name, table in result.tables.items():
                write_table(table, draft / f"{name}.csv")
            write_json(draft / f"{method}.json", result.values)
            (draft / "report.html").write_text(result.page(), encoding="utf-8")
        log.info("Report: %s/report.html", out)
    return result


#: The name under which the first release documented it.
run = analyze_chest


def _is_example(source: object) -> bool:
    """Whether the true answers that ``stetho chest example`` writes lie in the folder, or beside the file."""
    if not isinstance(source, str | Path):
        return False
    try:
        path = Path(source)
        with ((path if path.is_dir() else path.parent) / "truth.json").open("rb") as truth:
            return b'"simulated": true' in truth.read(64)
    except (OSError, ValueError):
        return False


def _check(method: str, settings: Settings) -> None:
    for key, value in settings[method].items():
        wanted = ""
        numbers = value if isinstance(value, list) else [value]
        if value is None or isinstance(value, str | bool) or key in _CHANNELS:
            continue
        if key in _PAIRS and len(numbers) != 2:
            wanted = "two numbers, as [a,b]"
        elif not all(isinstance(n, int | float) and abs(n) < 1e5 and (n > 0 or key == "origin") for n in numbers):
            wanted = "above 0, and under 100,000"
        elif key == "band_hz" and value[0] >= value[1]:
            wanted = "[low,high]"
        elif key == "longest_ms" and value > 500:
            wanted = "500 at most"
        if wanted:
            raise SettingsError(f"{method}.{key} must be {wanted}, but is {value}.")
