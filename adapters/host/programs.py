"""Names an app after what a process runs: its executable, or the script of an interpreter."""

import re
from collections.abc import Sequence
from posixpath import basename, join, normpath
from typing import NamedTuple

from adapters.host.cgroups import name_of_desktop_id
from adapters.host.processes import Program


class Syntax(NamedTuple):
    """An interpreter's options, by what the word after them is."""

    value: str = ""
    code: str = ""
    module: str = ""


NODE = Syntax("-r --require --import --loader --env-file -C --conditions", "-e --eval -p --print")
SHELL = Syntax("-o -O --rcfile", "-c -lc -ic -ec")
INTERPRETERS = {
    "python": Syntax("-W -X --check-hash-based-pycs", "-c", "-m"),
    "java": Syntax(
        "-cp -classpath --class-path -p --module-path --add-opens --add-exports --add-modules",
        module="-m --module",
    ),
    "ruby": Syntax("-I -r -C -E", "-e"),
    "perl": Syntax("-I", "-e -E -ne -pe -le"),
    "php": Syntax("-c -d", "-r"),
    "lua": Syntax("-l", "-e"),
    **dict.fromkeys(["node", "nodejs", "bun", "deno"], NODE),
    **dict.fromkeys(["sh", "bash", "dash", "zsh"], SHELL),
    **dict.fromkeys(["electron", "mono", "dotnet", "gjs"], Syntax()),
}
VERSION = re.compile(r"[-_. ]v?\d+(\.\d+)+.*|[-_.](x86[-_]64|amd64|aarch64|arm64).*", re.I)
WRAPPING = re.compile(r"^\.|(-bin|\.bin|\.real|-wrapped|\.wrapped)$")
SCRIPT_SUFFIX = re.compile(r"\.(py[cwz]?|[cm]?[jt]s|rb|pl|php|sh|lua|asar|jar|dll|exe)$")
VAGUE = re.compile(r"|__main__|main|index|app|cli|run|start|server|bin|src|lib|dist|out|resources")
HELPERS = re.compile(r"WebKit\w+Process|QtWebEngineProcess|.*[-_ ]helper\b.*|git-remote-.*", re.I)
HELPER_FLAGS = ("--type=", "-contentproc")


def name_of_program(program: Program) -> str:
    """Empty if the process shows nothing of itself."""
    exe = program.exe or program.argv[0].partition(" ")[0]
    if packaged := _name_of_package(exe, program):
        return packaged
    name = name_of_executable(exe)
    family = name.rstrip("0123456789.").replace("pypy", "python")
    if family.startswith(("wine-", "wine64")) or family == "wine":
        return _windows_program(program.argv) or "wine"
    if family in INTERPRETERS:
        return _script(family, program) or family
    if name == "busybox" or not name.strip("0123456789.v"):
        return basename(program.argv[0]).lower() or name
    return name


def name_of_executable(exe: str) -> str:
    return VERSION.sub("", WRAPPING.sub("", basename(exe))).lower()


def is_helper(program: Program) -> bool:
    """Whether it only works for its parent, as a browser's network process does."""
    # Chromium rewrites its arguments into one string.
    words = program.argv[0].split()[1:] if len(program.argv) == 1 else program.argv[1:2]
    flagged = any(word.startswith(HELPER_FLAGS) for word in words)
    flagged |= program.argv[-1] == "--multiprocessing-fork"
    return flagged or bool(HELPERS.fullmatch(basename(program.exe)))


def _name_of_package(exe: str, program: Program) -> str:
    if exe.startswith("/snap/") and not exe.startswith("/snap/core"):
        return exe.split("/")[2]
    if exe.startswith("/usr/lib/apt/methods/"):
        return "apt"
    if exe.startswith("/app/"):
        return name_of_desktop_id(program.variable("FLATPAK_ID"))
    if "/.mount_" in exe or "/appimage_extracted_" in exe:
        return name_of_executable(program.variable("APPIMAGE")).removesuffix(".appimage")
    return ""


def _windows_program(argv: Sequence[str]) -> str:
    names = (basename(word.replace("\\", "/")).lower() for word in argv)
    return next((name for name in names if name.endswith(".exe")), "")


def _script(family: str, program: Program) -> str:
    syntax = INTERPRETERS[family]
    first, *rest = program.argv
    if not rest and first and not name_of_executable(first).lstrip("-").startswith(family[:2]):
        return basename(first.split(" ")[0]).rstrip(":").lower()  # It set its own title.
    words = iter(rest)
    for word in words:
        if word in syntax.code.split() or word == "-":
            break
        if word in syntax.module.split():
            return re.split(r"[./]" if family == "python" else "/", next(words, ""))[0].lower()
        if word in syntax.value.split():
            next(words, None)
        elif not word.startswith(("-", "@")) and (syntax is not NODE or word != "run"):
            is_class = family == "java" and not word.endswith((".jar", ".java"))
            return name_of_desktop_id(word) if is_class else _name_of_script(word, program)
    return ""


def _name_of_script(path: str, program: Program) -> str:
    """The file's name; for a `main.py` or an `index.js`, that of its project's folder."""
    suffix = found[0] if (found := SCRIPT_SUFFIX.search(path)) else ""
    stem = VERSION.sub("", basename(path.removesuffix(suffix))).lower()
    if stem.strip(".") and not VAGUE.fullmatch(stem):
        return stem + suffix
    folders = reversed(normpath(join(program.folder(), path.removesuffix(suffix))).split("/"))
    names = (name_of_executable(folder) for folder in folders)
    return next((name for name in names if not VAGUE.fullmatch(name)), stem + suffix)
