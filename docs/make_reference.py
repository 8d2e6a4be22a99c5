"""Write docs/features.md from the feature sets, and docs/settings.md from the comments in conf/."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, takewhile
from pathlib import Path

import yaml

from stetho.features.registry import built_in_names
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


def _settings(node: yaml.Node, lines: list[str], prefix: str) -> Iterator[tuple[str, str, str]]:
    """Each key under `node` with its default and its trailing comment. A mapping of bare values is one setting."""

    def comment(key: yaml.Node) -> str:
        return lines[key.start_mark.line].partition(" # ")[2].strip()

    def written(value: yaml.Node) -> str:
        return lines[value.start_mark.line][value.start_mark.column : value.end_mark.column]

    for key, value in node.value:
        name, nested = prefix + key.value, isinstance(value, yaml.MappingNode)
        if key.value in ("defaults", "hydra") or (nested and not value.value):
            continue
        if nested and any(comment(inner) or isinstance(below, yaml.MappingNode) for inner, below in value.value):
            if comment(key):
                yield f"`{name}`", "", _text(comment(key))
            yield from _settings(value, lines, f"{name}.")
        elif not comment(key):
            raise ValueError(f"The setting {name} needs a comment on its line in conf/.")
        else:
            default = ", ".join(f"{written(k)}: {written(v)}" for k, v in value.value) if nested else written(value)
            yield f"`{name}`", f"`{default}`", _text(comment(key))


def _section(files: Iterable[Path], prefix: str) -> list[str]:
    """The opening comment of a lone file, and one table of all the files' settings."""
    texts = [file.read_text(encoding="utf-8") for file in files]
    opening = takewhile(lambda line: line.startswith("#"), texts[0].splitlines() if len(texts) == 1 else ())
    rows = [row for text in texts for row in _settings(yaml.compose(text), text.splitlines(), prefix)]
    return ["\n".join(_text(line[2:]) for line in opening), _table(("Setting", "Default", "Meaning"), rows)]


def settings_page() -> str:
    parts = [
        "Settings follow a command's paths, as in `stetho train cohort/ --out run model=svm model.C=2 seed=1`. A list "
        "is\nwritten `[a,b]`, and `null` is no value. The defaults are the files of `conf/`.",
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
