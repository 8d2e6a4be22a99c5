"""The browser's modules: where they lie, and one of them with all that it imports as a single script."""

import posixpath
import re
from functools import cache
from pathlib import Path

from markupsafe import Markup

_REPORT = Path(__file__).parent
#: The modules that all pages share, the player among them. A server can hand them out as they are.
WEB_FOLDER = _REPORT / "web"

_IMPORT = re.compile(r'^import (\{[\w\s,]*\}) from "(\.[^"]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:const|class|function\*?|async function) (\w+))", re.MULTILINE)


@cache
def script(entry: str) -> Markup:
    """A script element that runs the module `entry`, named by its path under ``report/``.

    A page that is one file cannot import, so each module becomes a function that returns its exports. Modules keep
    to ``import { names } from "./file.js"``, and to ``export`` before a constant, a class or a function.
    """
    wrapped: dict[str, str] = {}

    def add(name: str) -> None:
        def take(found: re.Match[str]) -> str:
            imported = posixpath.normpath(posixpath.join(posixpath.dirname(name), found[2]))
            if imported not in wrapped:
                add(imported)
            return f'const {found[1]} = modules["{imported}"];'

        source = _IMPORT.sub(take, (_REPORT / name).read_text(encoding="utf-8"))
        exports = ", ".join(exported for _, exported in _EXPORT.findall(source))
        body = _EXPORT.sub(r"\1", source)
        if other := re.search(r"^(import|export)\b.*", body, re.MULTILINE):
            raise ValueError(f"{name} cannot be put into a page because of this line: {other[0]}")
        wrapped[name] = f'modules["{name}"] = (() => {{\n{body}return {{ {exports} }};\n}})();\n'

    add(entry)
    return Markup(f'<script type="module">\nconst modules = {{}};\n{"".join(wrapped.values())}</script>')
