"""List the modules that a release's manual shows: ``python tests/compat/make_modules.py CHECKOUT > modules.json``.

Run it with that checkout's source on ``PYTHONPATH``. The list has each module's own functions and classes, with the
functions' parameters. The files that the pages for contributors name are the package's inside, and left out.
"""

import inspect
import json
import re
import sys
from importlib import import_module
from pathlib import Path

#: Logged MLflow models, skops files and studies name these.
_NAMED_BY_USERS_FILES = ("stages/pyfunc", "classify/mahalanobis", "cli/pipeline")
_FOR_CONTRIBUTORS = ("architecture.md", "extending.md")


def shown_modules(checkout):
    source = checkout / "src/stetho"
    pages = [checkout / "README.md", *checkout.glob("docs/*.md"), *checkout.glob("examples/*.py")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    for_users = "".join(page.read_text(encoding="utf-8") for page in pages if page.name not in _FOR_CONTRIBUTORS)
    paths = {*re.findall(r"`((?:\w+/)+\w+)\.py`", for_users), *_NAMED_BY_USERS_FILES}
    for dotted in re.findall(r"(?:\bstetho\.|`(?=measure|simulate|stages))((?:\w+\.)+\w+)", text):
        paths |= {"/".join(dotted.split(".")[:length]) for length in (2, 3, 4)}
    found = (path for path in paths if (source / f"{path}.py").exists() or (source / path / "__init__.pyi").exists())
    return sorted(f"stetho.{path.replace('/', '.')}" for path in found)


def parameters(function):
    """The names of the parameters; one that may be given by position has that position before it."""
    listed = enumerate(inspect.signature(function).parameters.values())
    return [one.name if one.kind is one.KEYWORD_ONLY else f"{place}:{one.name}" for place, one in listed]


def _names(module):
    for name in dir(module):
        value = getattr(module, name)
        if not name.startswith("_") and f"{getattr(value, '__module__', '')}.".startswith(f"{module.__name__}."):
            if inspect.isfunction(value):
                yield f"{name}({' '.join(parameters(value))})"
            elif inspect.isclass(value):
                yield name


if __name__ == "__main__":
    print(json.dumps({name: [*_names(import_module(name))] for name in shown_modules(Path(sys.argv[1]))}, indent=0))
