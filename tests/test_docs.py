"""The manual is true: its examples run, its commands exist, and its links lead somewhere.

The ``bash`` and ``python`` blocks of a page run in order, in one empty folder, with ``$DATA`` set to the real
recordings. A command must exit with 0, unless it ends with the comment ``# exits with N``. ``console`` blocks are
too slow to run or need a server, so only their commands, options and targets are looked up.
"""

import os
import re
import runpy
import shlex
import subprocess
import sys
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
import typer
from markdown_it import MarkdownIt

from stetho.cli.main import build_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
#: A command: a line, with its continuations and its here-document.
COMMAND = re.compile(r"^(?![ \t]*#)(?:.*<<'?(\w+)'?.*\n(?:.*\n)*?\1$|(?:.*\\\n)*.*\S)", re.MULTILINE)


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@cache
def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def blocks(page, *languages):
    return [token for token in tokens(page) if token.type == "fence" and token.info in languages]


def commands(script):
    return [match[0].replace("\\\n", " ") if not match[1] else match[0] for match in COMMAND.finditer(script)]


def words(command):
    """The words of a command's first line, with each shell operator as a word of its own."""
    lexer = shlex.shlex(command.splitlines()[0], posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    return list(lexer)


def is_operator(word):
    return bool(word) and set(word) <= set("();<>|&")


def bash(script):
    return subprocess.run(["bash", "-euo", "pipefail", "-c", script], capture_output=True, text=True, check=False)


def execute(command, cli):
    """Run a command, and return its status and output. Plain stetho commands share this process and its imports."""
    program, *rest = words(command)
    if program not in ("stetho", "cd") or any(map(is_operator, rest)):
        done = bash(command)
        return done.returncode, done.stdout + done.stderr
    expanded = bash(f"printf '%s\\0' {command}")
    assert expanded.returncode == 0, expanded.stderr
    arguments = expanded.stdout.split("\0")[1:-1]
    if program == "cd":
        os.chdir(*arguments)
        return 0, ""
    result = cli(*arguments)
    return result.status, result.out + result.err


@each([page for page in PAGES if blocks(page, "bash", "python")])
def test_the_examples_run(page, cli, request, tmp_path, monkeypatch):
    examples = blocks(page, "bash", "python")
    if any(re.search(r"\bDATA\b", block.content) for block in examples):
        monkeypatch.setenv("DATA", str(request.getfixturevalue("real_data")))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setattr("stetho.parallel.executors.usable_cores", lambda: 1)  # workers cost more than these examples
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in examples:
        if block.info == "python":
            exec(compile("\n" * (block.map[0] + 1) + block.content, page, "exec"), namespace)
            continue
        for command in commands(block.content):
            stated = re.search(r"# exits with (\d)", command)
            status, output = execute(command, cli)
            assert status == (int(stated[1]) if stated else 0), f"{command}\n{output}"


@cache
def application():
    return typer.main.get_command(build_app())


def faults(line):
    """What a line of a console block names that does not exist."""
    parts = [[]]
    for word in words(re.sub(r"^\w*\$ +", "", line)):
        parts.append([]) if is_operator(word) else parts[-1].append(word)
    for program, *rest in filter(None, parts):
        if program == "make":
            targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
            yield from (word for word in rest if "=" not in word and word not in targets)
        elif Path(program).name == "python" and rest and rest[0].endswith(".py"):
            yield from (word for word in rest[:1] if not (ROOT / word).is_file())
        elif Path(program).name == "stetho":
            command = application()
            while hasattr(command, "commands") and rest and not rest[0].startswith("-"):
                if (name := rest.pop(0)) not in command.commands:
                    yield name
                    return
                command = command.commands[name]
            options = {"--help", *(name for one in command.params for name in (*one.opts, *one.secondary_opts))}
            yield from (word for word in rest if word.startswith("--") and word.split("=")[0] not in options)


@each([page for page in PAGES if blocks(page, "console")])
def test_console_blocks_name_what_exists(page):
    for block in blocks(page, "console"):
        lines = commands(block.content)
        for line in [line for line in lines if re.match(r"\w*\$ ", line)] or lines:  # the rest is output
            assert not list(faults(line)), line


def test_a_wrong_command_option_or_target_is_noticed():
    line = "$ make demo bnch A=1 && python no.py; stetho device apply --out a --outt b | stetho trian  # make it"
    assert list(faults(line)) == ["bnch", "no.py", "--outt", "trian"]


def anchors(page):
    found = tokens(page)
    titles = [found[place + 1].content for place, token in enumerate(found) if token.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    inline = [child for token in tokens(page) for child in token.children or ()]
    addresses = [urlsplit(token.attrs.get("href") or token.attrs.get("src") or "") for token in inline]
    return [
        ((page.parent / unquote(address.path)).resolve() if address.path else page, unquote(address.fragment))
        for address in addresses
        if not address.scheme and (address.path or address.fragment)
    ]


@each(PAGES)
def test_links_and_images_resolve(page):
    broken = [
        f"{target.name}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken


@cache
def reference():
    return runpy.run_path(str(ROOT / "docs/make_reference.py"))


@pytest.mark.parametrize("name", ["features.md", "settings.md"])
def test_the_reference_is_current(name):
    current = (ROOT / "docs" / name).read_text(encoding="utf-8") == reference()["PAGES"][name]()
    assert current, "Run `make reference`."


def test_the_reference_has_every_environment_variable():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("src/**/*.py"))
    assert set(re.findall(r'"(STETHO_[A-Z_]+)"', source)) == {n for n in reference()["VARIABLES"] if "STETHO" in n}


def test_the_modules_of_the_methods_exist():
    modules = re.findall(r"`((?:\w+/)+[\w*]+\.py)`", (ROOT / "docs/methods.md").read_text(encoding="utf-8"))
    assert modules
    assert not [name for name in modules if not [*ROOT.glob(f"src/stetho/{name}"), *ROOT.glob(name)]]
