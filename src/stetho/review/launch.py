"""`stetho.review`: from the arguments to a running server."""

from __future__ import annotations

import logging
import os
import sys
import threading
import webbrowser
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from stetho.audio.source import is_url, locate
from stetho.cohort.listing import list_files
from stetho.cohort.table import Cohort
from stetho.errors import InputError, SettingsError
from stetho.files import PathLike
from stetho.review.server import Review
from stetho.review.store import rater_folder
from stetho.review.workspace import Setup, Workspace
from stetho.settings import Overrides, load_settings, override_list
from stetho.stages.steps.opening import CohortSource, LabelsSource, open_cohort

if TYPE_CHECKING:
    from stetho.classify.model import Model
    from stetho.stages.steps.models import ModelSource

log = logging.getLogger(__name__)


def review(
    cohort: CohortSource,
    *,
    marks: PathLike | None = None,
    model: ModelSource | None = None,
    rater: str = "",
    blind: bool = False,
    suggestions: bool = True,
    port: int | None = None,
    browser: bool = True,
    wait: bool = True,
    overrides: Overrides = (),
    labels: LabelsSource | None = None,
    names: str | None = None,
    where: str | Sequence[str] = (),
    sheets: str | Sequence[str] = (),
) -> Review:
    """Hear, correct and label a cohort in the browser. The address is printed, and each edit is saved at once.

    Parameters
    ----------
    cohort : path, sequence of paths, DataFrame or Cohort
        Recordings, sheets or folders; see `read_cohort`. An empty folder can be recorded into.
    marks : path, optional
        The folder of marks to open and to save in. By default ``NAME-marks`` in the working folder, after the cohort.
    model : Run, Model, path or str, optional
        A trained model, whose call is shown beside each recording, and whose weights make the suggestions.
    rater : str, optional
        Who is reviewing. Their marks go to a folder of that name inside `marks`.
    blind : bool, default False
        Hide file names, patients, visits and the cohort's labels, and shuffle the recordings.
    suggestions : bool, default True
        Show what stetho finds. Without it, the rater marks from scratch.
    port : int, optional
        By default the one that this review had last time, or any that is free.
    browser : bool, default True
        Open the address in the default browser.
    wait : bool, default True
        Serve until Ctrl-C. Without it, return at once, as a notebook needs; then call ``stop()`` on the result.
    overrides : dict or list of str, optional
        The settings of `analyze`.
    labels, names, where, sheets : optional
        As in `read_cohort`.

    Returns
    -------
    Review
        With the ``address``, the folder of ``marks``, and ``stop()``.

    See Also
    --------
    extract : Measure with the marks.
    agree : Compare several raters' marks.

    Examples
    --------
    >>> import stetho
    >>> with stetho.review("recordings", rater="Ana", wait=False) as running:  # doctest: +SKIP
    ...     input("Press Enter when you have finished. ")
    """
    own_overrides, trained = override_list(overrides), None
    if model is not None:
        from stetho.stages.steps.models import load_model

        trained = load_model(model)
        own_overrides = [*_weights_of(trained), *own_overrides]
    settings = load_settings(own_overrides, name="review")
    if settings["pseudonyms"]:
        raise SettingsError("Files of marks must bear their recordings' names. To hide those, add --blind.")
    source = _first_path(cohort)

    def read_cohort() -> Cohort | None:
        if source and source.is_dir() and not list_files(str(source), [], most=50):
            return None
        return open_cohort(cohort, settings, labels=labels, names=names, where=where, sheets=sheets)[0]

    title = "cohort" if source is None else source.name if source.is_dir() else source.stem
    title = source.parent.name if source and title == "cohort" else title
    if marks is not None and is_url(os.fspath(marks)):
        raise InputError(f"{marks} is not on this machine. Give a local folder as --marks.")
    folder = Path(f"{title}-marks" if marks is None else marks).expanduser().resolve()
    setup = Setup(
        title=title,
        read_cohort=read_cohort,
        marks_folder=rater_folder(folder, rater),
        recordings_folder=source and (source if source.is_dir() else source.parent),
        settings=settings,
        overrides=own_overrides,
        rater=rater,
        blind=blind,
        suggestions=suggestions,
        model=trained,
    )
    running = Review(Workspace(setup), port)
    log.info("Marks are saved in %s. Open this address%s:", running.marks, "; Ctrl-C stops the review" * wait)
    print(running.address, flush=True)
    if browser:
        threading.Thread(target=_open_in_browser, args=(running.address,), daemon=True).start()
    if wait:
        running.wait()
    return running


def _weights_of(model: Model) -> list[str]:
    """The setting that makes the suggestions with a model's own lung and heart weights."""
    names = {bundle.network: bundle.name for bundle in model.needed.bundles if bundle.network in ("lung", "heart")}
    return [f"weights=[{','.join(names.values())}]"] if names else []


def _first_path(cohort: CohortSource) -> Path | None:
    """The folder or the sheet that names the review, and takes new recordings."""
    first = cohort[0] if isinstance(cohort, list | tuple) and cohort else cohort
    if not isinstance(first, str | os.PathLike) or not os.fspath(first) or is_url(os.fspath(first)):
        return None
    return Path(locate(first))


def _open_in_browser(address: str) -> None:
    """Not where there is no screen, as over SSH: a text browser would take over the terminal."""
    has_screen = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if has_screen or not sys.platform.startswith("linux"):
        webbrowser.open(address)
