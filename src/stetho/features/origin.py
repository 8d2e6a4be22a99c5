"""Where a user's feature set comes from, and a digest of its code, so that an edit never meets old cached values.

The digest is of the code in memory, which is what will run, and not of its files, which may have been edited since.
It follows the helpers, constants and modules that the code names, as far as they are the user's own.
"""

import dis
import hashlib
import pickle
import sys
import sysconfig
import uuid
from collections.abc import Iterator
from functools import cached_property, partial
from importlib import import_module
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from stetho.settings.plugins import installed_sets

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(Ellipsis))
_LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})


def origin(kind: Any) -> dict[str, str]:
    """The set's ``module``, and its ``package`` as pip would ask for it: ``name==version``, or ``""`` if none."""
    from importlib.metadata import distribution, packages_distributions

    entry = None if kind.__module__ == "__main__" else installed_sets().get(kind.name)
    found = getattr(entry, "dist", None)
    if found is None and (names := packages_distributions().get(kind.__module__.partition(".")[0])):
        found = distribution(names[0])
    return {"module": kind.__module__, "package": f"{found.name}=={found.version}" if found else ""}


def code_digest(kind: type) -> str:
    """Text that changes when the class does. It is new each time if part of the class cannot be examined."""
    digest = hashlib.sha256()
    try:
        for part in _Walk(kind.__module__.partition(".")[0]).parts(kind):
            digest.update(part if isinstance(part, bytes) else ascii(part).encode())
    except Exception:  # users' objects may fail in any way; their values are then measured afresh
        return uuid.uuid4().hex
    return digest.hexdigest()[:32]


class _Walk:
    """Visits all that a class's behaviour depends on. A library's code is known by its name and version."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._seen: dict[int, Any] = {}

    def parts(self, thing: Any) -> Iterator[Any]:
        if isinstance(thing, _PLAIN):
            yield [thing]
            if isinstance(thing, str):
                yield from _stamp(thing)
        elif isinstance(thing, tuple | list):
            yield type(thing).__name__, len(thing)
            for item in thing:
                yield from self.parts(item)
        elif isinstance(thing, set | frozenset):
            yield from self.parts(sorted(thing, key=repr))
        elif id(thing) in self._seen:
            yield getattr(thing, "__qualname__", type(thing).__name__)
        else:
            self._seen[id(thing)] = thing
            for inner in self._contents(thing):
                yield from self.parts(inner)

    def _contents(self, thing: Any) -> list[Any]:
        if isinstance(thing, dict):
            return list(thing.items())
        if isinstance(thing, Path):
            return [str(thing)]
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_names, thing.co_consts]
        if isinstance(thing, ModuleType):
            if self._is_own(thing.__name__):
                return [_public(vars(thing)), _data_files(thing)]
            return [thing.__name__, str(getattr(thing, "__version__", ""))]
        if isinstance(thing, MethodType):
            return [thing.__func__, thing.__self__]
        if isinstance(thing, property):
            return [thing.fget]
        if isinstance(thing, partial):
            return [thing.func, thing.args, thing.keywords]
        if isinstance(thing, cached_property):
            return [thing.func]
        if isinstance(thing, type | FunctionType) and not self._is_own(thing.__module__):
            return [thing.__module__, thing.__qualname__]
        if isinstance(thing, type):
            members = {
                name: value for name, value in vars(thing).items() if name in _public(vars(thing)) or callable(value)
            }
            members = dict(sorted(members.items()))  # a class that came back from a worker has them in another order
            return [thing.__bases__, members, _data_files(sys.modules.get(thing.__module__.partition(".")[0]))]
        if isinstance(thing, FunctionType):
            cells = [cell.cell_contents for cell in thing.__closure__ or ()]
            return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, self._named(thing.__code__, thing)]
        if wrapped := getattr(thing, "__wrapped__", None):  # static methods, caches and numba's functions
            return [wrapped]
        if self._is_own(type(thing).__module__) and hasattr(thing, "__dict__"):
            return [type(thing), vars(thing)]
        return [pickle.dumps(thing)]

    def _named(self, code: CodeType, function: FunctionType) -> list[Any]:
        """The global values that a function reads, and the user's modules that it imports."""
        found, steps = [], list(dis.get_instructions(code))
        for place, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                found.append(function.__globals__[step.argval])
            elif step.opname == "IMPORT_NAME":
                level, members = steps[place - 2].argval, steps[place - 1].argval
                name = resolve_name("." * level + step.argval, function.__globals__.get("__package__"))
                if self._is_own(name):
                    __import__(name, fromlist=members)
                    found.append(import_module(name))
        return found + [self._named(inner, function) for inner in code.co_consts if isinstance(inner, CodeType)]

    def _is_own(self, module: str | None) -> bool:
        top = (module or "__main__").partition(".")[0]
        if top in (self._package, "__main__"):
            return True
        if top == "stetho" or top in sys.stdlib_module_names:
            return False
        spec = getattr(sys.modules[top], "__spec__", None) if top in sys.modules else find_spec(top)
        path = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
        return bool(path) and not str(path).startswith(_LIBRARY_FOLDERS) and "-packages" not in str(path)


def _public(names: Any) -> dict[str, Any]:
    """A namespace without what Python itself puts there."""
    return {name: value for name, value in names.items() if not name.startswith(("__", "_abc_"))}


def _data_files(module: ModuleType | None) -> list[str]:
    """The files of a package that are not Python, such as weights."""
    folders = [Path(folder) for folder in getattr(module, "__path__", ())]
    files = (path for folder in folders for path in sorted(folder.rglob("*")) if "__pycache__" not in path.parts)
    return [str(path) for path in files if path.suffix != ".py"]


def _stamp(text: str) -> Iterator[Any]:
    """The size and time of the file that a string names, if it does: the code may read it."""
    try:
        if (path := Path(text)).suffix and path.is_file():
            yield path.stat().st_size, path.stat().st_mtime_ns
    except (OSError, ValueError):
        return
