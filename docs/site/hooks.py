"""MkDocs hooks: bring in the pages that live outside docs/, and write the API reference from ``stetho.__all__``."""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

import stetho

ROOT = Path(__file__).resolve().parents[2]
CARDS = {
    **{card: f"cards/{card.name}" for card in sorted(ROOT.glob("src/stetho/builtin/*.md"))},
    **{card: f"cards/{card.parent.name}.md" for card in sorted(ROOT.glob("src/stetho/networks/weights/*/card.md"))},
}
#: The place on the site of each file from outside docs/.
OUTSIDE = {
    ROOT / "README.md": "index.md",
    **{
        ROOT / name: name for name in ("CHANGELOG.md", "CONTRIBUTING.md", "examples/tour.py", "LICENSE", "CITATION.cff")
    },
    **CARDS,
}
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def on_config(config: Any) -> None:
    config.nav.insert(-2, {"Cards of models and weights": list(CARDS.values())})


@event_priority(100)  # before the notebook's plugin looks for its file
def on_files(files: Files, config: Any) -> None:
    for path, place in OUTSIDE.items():
        files.append(File(place, str(ROOT), config.site_dir, config.use_directory_urls))
        files.src_uris[place].abs_src_path = str(path)
    public = [getattr(stetho, name) for name in sorted(stetho.__all__, key=str.casefold) if name[0] != "_"]
    entries = [f"::: {one.__module__}.{one.__name__}\n    options: {{show_root_full_path: false}}" for one in public]
    opening = "# API reference\n\nEvery name here is imported from `stetho`. [From Python](python.md) introduces them."
    files.append(File.generated(config, "api.md", content="\n\n".join([opening, *entries])))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Links are written for the repository; point them to the same files on the site."""
    if not page.file.abs_src_path:
        return markdown

    def moved(link: re.Match[str]) -> str:
        target = (Path(page.file.abs_src_path).parent / link[0]).resolve()
        place = OUTSIDE.get(target) or posixpath.relpath(target.as_posix(), (ROOT / "docs").as_posix())
        return posixpath.relpath(place, posixpath.dirname(page.file.src_uri) or ".")

    return _LINK.sub(moved, markdown)
