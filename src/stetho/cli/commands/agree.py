"""``stetho agree``."""

from pathlib import Path
from typing import Annotated

import typer

from stetho.cli.lists import comma_list
from stetho.cli.options import Json, Labels, Names, Overwrite, Sheets, Where, exit_if_skipped, is_override
from stetho.errors import InputError
from stetho.files import to_json


def command(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="RATINGS... [SETTING=VALUE]...",
            help="Sheets, Label Studio exports, saved answers or folders of them, and then any settings. With --marks, "
            "the cohort, which is optional.",
            show_default=False,
        ),
    ] = None,
    marks: Annotated[
        list[Path] | None, typer.Option(metavar="DIR", help="One rater's marks; repeat it for each rater.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write a page and the consensus here.")] = None,
    key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A listening study's key, if it is not found.")
    ] = None,
    scores: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A model's scores, as one more rater.")
    ] = None,
    groups: Annotated[Path | None, typer.Option(metavar="SHEET", help="A sheet of rater and group.")] = None,
    raters: Annotated[str | None, typer.Option(metavar="A,B", help="Use only these raters or columns.")] = None,
    experts: Annotated[
        str | None, typer.Option(metavar="A,B", help="The raters or groups who form the consensus.")
    ] = None,
    question: Annotated[str | None, typer.Option(metavar="NAME", help="Use only this question.")] = None,
    order: Annotated[str | None, typer.Option(metavar="LOW,...,HIGH", help="The order of graded answers.")] = None,
    merge: Annotated[list[str] | None, typer.Option(metavar="A,B=C", help="Count the answers A and B as C.")] = None,
    labels: Labels = None,
    names: Names = None,
    where: Where = None,
    sheets: Sheets = None,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Measure rater agreement: kappa, alpha, ICC and a consensus.

    A sheet has a row per rating (case, rater, rating) or a column per rater. Ratings may be numbers, grades or
    categories, and may be missing. Answers saved from a `stetho listen` page also give self-agreement, and with
    --out a consensus.csv that `stetho train` takes. For three of four experts:

    stetho agree ratings.csv --experts A,B,C,D consensus.at_least=3

    With --marks, it compares marked events. One folder may hold the suggestions of `stetho marks`:

    stetho agree recordings --marks ana --marks ben --out agreement
    """
    from stetho.stages.agree.agreement import agree

    overrides = list(filter(is_override, arguments or ()))
    paths, cohort = [argument for argument in arguments or () if argument not in overrides], None
    if marks and paths:
        from stetho.cohort.read import read_cohort

        cohort, paths = read_cohort(paths, labels=labels, names=names, where=where or (), sheets=sheets or ()), []
    elif labels or names or where:
        raise InputError("--labels, --names and --where describe the cohort of --marks. Give both, or leave them out.")
    merged: dict[str, str] = {}
    for rule in merge or ():
        old, _, new = rule.rpartition("=")
        if not (old.strip() and new.strip()):
            raise InputError(f"--merge '{rule}' must say what counts as what, as in --merge 'Crackle,Wheeze=Abnormal'.")
        merged |= dict.fromkeys(comma_list(old), new.strip())
    result = agree(
        paths,
        marks=marks or (),
        cohort=cohort,
        out=out,
        key=key,
        scores=scores or (),
        groups=groups,
        raters=comma_list(raters),
        experts=comma_list(experts),
        question=question,
        order=comma_list(order),
        merge=merged,
        sheets=sheets or (),
        overrides=overrides,
        overwrite=overwrite,
    )
    print(to_json(result) if json else result.summary())
    exit_if_skipped(result["skipped"] if marks else 0)
