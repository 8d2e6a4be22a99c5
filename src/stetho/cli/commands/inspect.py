"""``stetho inspect``."""

import typer

from stetho.cli.options import (
    CohortArguments,
    Json,
    Labels,
    Names,
    Sheets,
    Where,
    cohort_and_overrides,
    exit_if_skipped,
    split_arguments,
)
from stetho.errors import InputError


def command(
    arguments: CohortArguments,
    labels: Labels = None,
    names: Names = None,
    where: Where = None,
    sheets: Sheets = None,
    json: Json = False,
) -> None:
    """Show what was read, and what is wrong with it.

    Run this first. It reads every recording, counts patients, classes, devices and rates, lists each problem with its
    cure, and prints the train command to run next. The exit status is 3 if something would be skipped, and 2 if
    nothing can be used.
    """
    from stetho.files import to_json
    from stetho.stages.inspect import inspect

    cohort, overrides = cohort_and_overrides(arguments, labels, names, where, sheets)
    options = [*(("--labels", str(sheet)) for sheet in labels or ()), ("--names", names)]
    options += [("--where", condition) for condition in where or ()]
    options += [("--sheet", sheet) for sheet in sheets or ()]
    given = [str(word) for option in options if option[1] is not None for word in option]
    found = inspect(cohort, overrides=overrides, arguments=[*split_arguments(arguments)[0], *given])
    print(to_json(found) if json else found)
    if not found["usable_recordings"]:
        raise typer.Exit(InputError.exit_status)
    exit_if_skipped(len(found["problems"]))
