"""The text that ``stetho inspect`` prints. Every problem is listed; only ``--json`` lists every flagged file."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from stetho.cohort.reading import Reading
from stetho.report.analysis.content import HEARD
from stetho.wording import counted, listed

_WIDTH = 118
_MOST_DUPLICATES, _MOST_UNUSABLE = 10, 30


def inspection_text(found: Mapping[str, Any]) -> str:
    """Lay out the result of `stetho.stages.inspect.inspect`."""
    flags = [
        f"{flag}, {counted(len(entry['recordings']), 'recording')}: {entry['cure']} ({_some(entry['recordings'], 2)})"
        for flag, entry in found["flags"].items()
    ]
    sections = [
        list(_overview(found)),
        *(list(_label(name, label, found["task"])) for name, label in found["labels"].items()),
        _bullets("How it was read", [*_joins(found["reading"]), *found["notes"]]),
        _bullets("Flags (these recordings are still measured)", flags),
        _unusable(found),
        _duplicates(found["duplicates"]),
        _bullets("Warnings", found["warnings"]),
        _bullets(
            f"Problems ({len(found['problems']):,}; these will be skipped)", [p["problem"] for p in found["problems"]]
        ),
        _next(found),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _overview(found: Mapping[str, Any]) -> Iterator[str]:
    unusable = found["recordings"] - found["usable_recordings"]
    total_s = found["total_duration_s"]
    total = f"{total_s / 3600:.1f} hours" if total_s >= 5400 else f"{total_s / 60:.1f} minutes"
    ids = f" (under {found['patient_ids']:,} ids)" if found["patient_ids"] != found["patients"] else ""
    people = [f"{found['patients']:,}{ids}", _tally(found["sexes"]), _range(found["age_years"], "years")]
    rows = {
        "Layout": found["layout"],
        "Patients": "; ".join(filter(None, people)) if found["has_patients"] else "not named",
        "Recordings": f"{found['recordings']:,}" + (f", of which {unusable:,} cannot be used" if unusable else ""),
        "Events": found["events"]
        and "; ".join(filter(None, [f"{found['events']:,}", _range(found["event_duration_s"], "s")])),
        "Durations": found["duration_s"] and f"{_range(found['duration_s'], 's')}; {total} in all",
        "Heard": found["content"] and _heard(found),
        "Sample rates": _tally({f"{float(rate):,g} Hz": count for rate, count in found["rates_hz"].items()}),
        "Bandwidth": found["bandwidth_hz"] and f"sound reaches {_range(found['bandwidth_hz'], 'Hz')}",
        "Channels": _tally(found["channels"]) if set(found["channels"]) - {"mono"} else "",
        "Devices": _tally(found["devices"]) or "not named",
        "Sites": _tally(found["sites"]),
        "Split": _tally(found["splits"]),
    }
    return (_wrapped(text, f"{title:<14}") for title, text in rows.items() if text)


def _heard(found: Mapping[str, Any]) -> str:
    kinds = ", ".join(f"{HEARD[kind]} in {count:,}" for kind, count in found["content"].items())
    return f"{kinds}; {found['total_usable_s'] / found['total_duration_s']:.0%} of the time is usable chest sound"


def _unusable(found: Mapping[str, Any]) -> list[str]:
    """A cohort that holds no chest has one warning instead."""
    rows = found["unusable"] if found["organ"] else []
    lines = [f"{row['recording']}: {row['reason']}" for row in rows[:_MOST_UNUSABLE]]
    if len(rows) > _MOST_UNUSABLE:
        lines.append(f"and {len(rows) - _MOST_UNUSABLE:,} more, which --json lists")
    return _bullets(
        f"Unusable sound ({len(rows):,}): listen to these. They are measured unless you take them out", lines
    )


def _joins(reading: Mapping[str, Any]) -> list[str]:
    """The pattern of the names and the joins. The notes tell the rest of the reading."""
    return list(Reading.from_dict({name: reading[name] for name in ("names", "names_evidence", "sheets")}).lines())


def _label(name: str, label: Mapping[str, Any], task: Mapping[str, str] | None) -> Iterator[str]:
    if label["kind"] == "number":
        gaps = label["unlabelled"]["recordings"]
        missing = f"; none for {counted(gaps, 'recording')}" if gaps else ""
        yield f"Label '{name}': a number, {_range(label['range'], '')}{missing}"
        return
    if not label["classes"]:
        yield f"Label '{name}': {counted(label['distinct'], 'different value')}"
        return
    normal = label["normal"] if task and task["target"] == name else None
    rows = {
        text + " (normal)" * (text == normal and text.casefold() != "normal"): row
        for text, row in label["classes"].items()
    }
    title = f"Label '{name}'" + ": grades, from the lowest" * (label["kind"] == "grades")
    if any(label["unlabelled"].values()):
        rows["(no label)"] = label["unlabelled"]
    columns = ["patients", "recordings", *(["events"] if any(row["events"] for row in rows.values()) else [])]
    width = max(28, len(title), *(len(text) + 2 for text in rows))
    yield title.ljust(width) + "".join(f"{column:>12}" for column in columns)
    for text, row in rows.items():
        yield f"  {text}".ljust(width) + "".join(f"{row[c]:>12,}" if c in row else " " * 12 for c in columns)


def _duplicates(groups: list[dict[str, Any]]) -> list[str]:
    lines = []
    for group in sorted(groups, key=lambda g: (not g["differing_labels"], len(g["patients"]) < 2))[:_MOST_DUPLICATES]:
        line = " = ".join(group["recordings"][:4]) + (" = ..." if len(group["recordings"]) > 4 else "")
        line += " (near copies)" if group["distinct"] > 1 else ""
        if len(group["patients"]) > 1 and group["patients"] != group["recordings"]:
            line += f"; patients {listed(group['patients'])}"
        lines.append(line + "".join(f"; '{name}' is {listed(v)}" for name, v in group["differing_labels"].items()))
    if len(groups) > _MOST_DUPLICATES:
        lines.append(f"and {len(groups) - _MOST_DUPLICATES:,} more, which --json lists")
    title = f"Duplicates ({len(groups):,}): the same audio twice. Remove the copies; until then they share a fold"
    return _bullets(title, lines)


def _next(found: Mapping[str, Any]) -> list[str]:
    if not found["usable_recordings"]:
        return ["No recording can be used. Mend the problems above, and inspect again."]
    if found["next"]:
        task = found["task"]
        what = {"number": "the number ", "grades": "the grade "}.get(task["kind"], "")
        return [f"Next, to predict {what}'{task['target']}' for each {task['unit']}:", f"  {found['next']}"]
    if any(label["distinct"] for label in found["labels"].values()):
        return []
    return [
        "There are no labels, which 'stetho extract' and 'stetho score' do not need.",
        "For 'stetho train', add --labels SHEET, or put the recordings in a folder per class.",
    ]


def _bullets(title: str, items: list[str]) -> list[str]:
    # Not wrapped, so that a message can be searched for and a path copied.
    return [title, *(f"  - {item}" for item in items)] if items else []


def _wrapped(text: str, lead: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead), break_long_words=False)


def _some(names: list[str], most: int) -> str:
    return "; ".join(names[:most]) + ("; ..." if len(names) > most else "")


def _tally(counts: Mapping[str, int]) -> str:
    return listed((f"{name} ({count:,})" for name, count in counts.items()), 12)


def _range(spread: Mapping[str, float] | None, unit: str) -> str:
    if spread is None:
        return ""
    low, middle, high = (
        f"{v:,.0f}" if v >= 100 else f"{v:.3g}" for v in (spread["min"], spread["median"], spread["max"])
    )
    return f"{low} {unit}".strip() if low == high else f"{low} to {high} {unit}".strip() + f", median {middle}"
