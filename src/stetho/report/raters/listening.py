"""The page that raters open."""

from typing import Any

from stetho.chest.layouts import OUTLINE
from stetho.report.templates import render


def listening_page(protocol: str, study: dict[str, Any], *, title: str, instructions: str) -> str:
    """`study` is all that the page's script is told."""
    template = "raters/exam.html" if protocol == "exam" else "raters/rating.html"
    return render(template, study=study, title=title, instructions=instructions, outline=OUTLINE)
