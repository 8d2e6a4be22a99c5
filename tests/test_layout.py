"""The source keeps the shape that docs/architecture.md describes."""

import ast
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

from stetho._aliases import ALIASES

SOURCE = Path(__file__).parents[1] / "src"
MODULES = {".".join(path.relative_to(SOURCE).with_suffix("").parts): path for path in SOURCE.rglob("*.py")}
#: Logged MLflow models, skops files and studies name these.
NAMED_BY_USERS_FILES = ("stetho.stages.pyfunc", "stetho.classify.mahalanobis", "stetho.cli.pipeline")


def imports(node):
    """The modules that some code imports when it runs, inside its functions too."""
    if isinstance(node, ast.ImportFrom):
        yield from (node.module, *(f"{node.module}.{name.name}" for name in node.names))
    elif isinstance(node, ast.Import):
        yield from (name.name for name in node.names)
    elif not (isinstance(node, ast.If) and "TYPE_CHECKING" in ast.dump(node.test)):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


def test_no_files_import_each_other_in_a_circle():
    graph = {name: set(imports(ast.parse(path.read_bytes()))) & set(MODULES) - {name} for name, path in MODULES.items()}
    assert graph["stetho.stages.train"]
    TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("name", [*ALIASES, *NAMED_BY_USERS_FILES])
def test_a_released_path_still_imports(name):
    assert import_module(name).__name__ == ALIASES.get(name, name)


@pytest.mark.parametrize("stub", sorted(SOURCE.rglob("__init__.pyi")), ids=lambda stub: stub.parent.name)
def test_what_a_folder_re_exports_exists(stub):
    package = import_module(".".join(stub.parent.relative_to(SOURCE).parts))
    assert [name for name in package.__all__ if not hasattr(package, name)] == []
