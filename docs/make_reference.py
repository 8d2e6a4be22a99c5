"""Write docs/features.md from the feature sets, and docs/settings.md from the comments in conf/."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, takewhile
from pathlib import Path

import yaml

from stetho.features.registry import built_in_names
from stetho.settings.schema import Setting, declared_in
from stetho.stages.features import list_features

DOCS = Path(__file__).resolve().parent
CONF = DOCS.parent / "conf"
NOTICE = "<!-- Written by `make reference`. Edit the source, not this page. -->"
VARIABLES = {
    "STETHO_HOME": "The folder for the feature cache, MLflow's database and the salt. The default is `.stetho`.",
    "STETHO_SALT": "The key of the [pseudonyms](inputs.md#pseudonyms).",
    "STETHO_TRUST": "Further types that a model file [may hold](extending.md#a-model), separated by commas.",
    "STETHO_DEBUG": "If set, an error shows its traceback.",
    "MLFLOW_TRACKING_URI": "A server or database for the [runs](tracking.md), in place of the local one.",
    "MLFLOW_EXPERIMENT_NAME": "The experiment, unless `tracking.experiment` is set.",
    "MLFLOW_REGISTRY_URI": "The model registry, if it is elsewhere.",
}
#: Groups of which a run has one option, with a table each.
_CHOICES = ("task", "model", "executor")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _text(words: str) -> str:
    """Plain words, with the signs that Markdown would swallow escaped outside code spans."""
    return re.sub(r"`[^`]*`|[<*]", lambda match: match[0] if match[0][0] == "`" else "\\" + match[0], words)


def _page(title: str, parts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, [f"# {title}", NOTICE, *parts])) + "\n"


def features_page() -> str:
    features = [feature for feature in list_features() if feature["set"] in built_in_names()]
    sets = {name: list(group) for name, group in groupby(features, key=lambda feature: feature["set"])}
    overview = [
        (f"[`{name}`](#{name})", str(len(rows)), str(rows[0]["version"]), "Yes" if rows[0]["default"] else "No")
        for name, rows in sets.items()
    ]
    parts = [
        "The columns of [`stetho extract`](extracting.md); `stetho features` prints the same list. A value that cannot "
        "be\nmeasured is empty, never zero. A feature marked † is reported, but models do not see it.",
        _table(("Set", "Features", "Version", "In the default, `acoustic`"), overview),
    ]
    for name, rows in sets.items():
        cells = [(f"`{r['name']}`{'' if r['learn'] else ' †'}", r["unit"], _text(r["meaning"])) for r in rows]
        parts += [f"## {name}", _table(("Feature", "Unit", "Meaning"), cells)]
    return _page("Features", parts)


def _settings(declared: dict[str, Setting], prefix: str) -> Iterator[tuple[str, str, str, str]]:
    """Each setting's key, default, type and meaning."""
    for key, setting in declared.items():
        name = prefix + key
        if setting.children or setting.is_section:
            if setting.children and setting.meaning:
                yield f"`{name}`", "", "", _text(setting.meaning)
            yield from _settings(setting.children, f"{name}.")
        elif not setting.meaning:
            raise ValueError(f"The setting {name} needs a comment on its line in conf/.")
        else:
            default = yaml.safe_dump([setting.default], default_flow_style=True, sort_keys=False, width=10_000)
            takes = _text(str(setting.kind(name))) if setting.declaration else ""
            yield f"`{name}`", f"`{default.strip()[1:-1]}`", takes, _text(setting.meaning)


def _section(files: Sequence[Path], prefix: str) -> list[str]:
    """The opening comment of a lone file, and one table of all the files' settings."""
    lines = files[0].read_text(encoding="utf-8").splitlines() if len(files) == 1 else []
    opening = [line[2:] for line in takewhile(lambda line: line.startswith("#"), lines) if "@package" not in line]
    rows = [row for file in files for row in _settings(declared_in(file), prefix)]
    return [
        "\n".join(map(_text, opening)),
        *([_table(("Setting", "Default", "Takes", "Meaning"), rows)] if rows else []),
    ]


def settings_page() -> str:
    parts = [
        "Settings follow a command's paths, as in `stetho train cohort/ --out run model=svm model.C=2 seed=1`. A list "
        "is\nwritten `[a,b]`, and `null` is no value. The defaults are the files of `conf/`. "
        "[Configuration](configuration.md)\nshows how to use files of your own.",
        "## General",
        *_section([CONF / "config.yaml"], ""),
    ]
    for group in sorted(path for path in CONF.iterdir() if path.is_dir()):
        files = sorted(group.glob("*.yaml"))
        parts.append(f"## {group.name}")
        if group.name not in _CHOICES:
            parts += _section(files, f"{group.name}.")
        for file in files if group.name in _CHOICES else ():
            parts += [f"### {group.name}={file.stem}", *_section([file], f"{group.name}.")]
    for file in sorted(set(CONF.glob("*.yaml")) - {CONF / "config.yaml"}):
        parts += [f"## {'' if file.stem == 'pipeline' else 'stetho '}{file.stem}", *_section([file], "")]
    variables = _table(("Variable", "Meaning"), [(f"`{name}`", meaning) for name, meaning in VARIABLES.items()])
    return _page("Settings", [*parts, "## Environment variables", variables])


PAGES = {"features.md": features_page, "settings.md": settings_page}

if __name__ == "__main__":
    for file_name, write in PAGES.items():
        (DOCS / file_name).write_text(write(), encoding="utf-8")
