"""What a problem is made from: its options, the files that it reads, and its source code."""

import ast
import contextlib
import functools
import hashlib
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stringbound.extensions import OURS as OURS
from stringbound.extensions import installed
from stringbound.hooks import Hooks
from stringbound.registry import unwrapped


def ask_input_files(hooks: Hooks) -> list[str]:
    return hooks.joined("input_files", "paths", os.fsdecode)


def file_hash(path: str | os.PathLike[str]) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def input_hashes(hooks: Hooks) -> dict[str, str]:
    """Return the SHA-256 of each file that an option or the hook `input_files` names."""
    named = [*option_values(hooks.problem).values(), *ask_input_files(hooks)]
    paths = [os.fspath(value) for value in named if isinstance(value, str | os.PathLike)]
    return {path: file_hash(path) for path in dict.fromkeys(paths) if os.path.isfile(path)}  # noqa: PTH113


def cache_files(path: str | os.PathLike[str]) -> set[Path]:
    """Return the paths of a cache and of what SQLite keeps beside it, which are never inputs."""
    return {Path(os.path.realpath(path) + end) for end in ("", "-wal", "-shm", "-journal")}


def option_values(plugin: object) -> dict[str, Any]:
    """Return the values of an attrs or dataclass problem's options."""
    plugin = unwrapped(plugin)
    if fields := getattr(type(plugin), "__attrs_attrs__", ()):
        return {field.alias: getattr(plugin, field.name) for field in fields if field.init}
    named = getattr(plugin, "__dataclass_fields__", {})
    return {name: getattr(plugin, name) for name, field in named.items() if field.init}


@functools.cache
def package_of(module: str | None) -> str:
    """Return a module's top-level package. The bundled extensions count as the core."""
    package = (module or "builtins").partition(".")[0]
    family, _, extension = package.partition("_")
    return OURS if family == OURS and installed().has(extension) else package


def _file(module: str) -> Path | None:
    name = getattr(sys.modules.get(module), "__file__", None)
    return Path(name) if name and Path(name).is_file() else None


@functools.cache
def is_library(package: str) -> bool:
    """Say whether a package is installed, rather than the user's own work."""
    if package == OURS or (package in sys.stdlib_module_names and not _file(package)):
        return True
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    places = getattr(sys.modules.get(package), "__path__", None) or [_file(package) or ""]
    return any(Path(place).is_relative_to(folder) for place in places for folder in folders)


def source_files(package: str) -> set[Path]:
    """Return a package's files, or a lone module's file and the neighbours that it imports."""
    if folders := getattr(sys.modules.get(package), "__path__", None):
        return {file for folder in folders for file in Path(folder).rglob("*.py")}
    if (own := _file(package)) is None:
        return set()
    files = [own]
    for file in files if not is_library(package) else ():
        for name in _imports(file):
            near = [own.with_name(f"{name}.py"), *own.with_name(name).rglob("*.py")]
            files += [other for other in near if other.is_file() and other not in files]
    # A script also holds the call of `run`, whose horizon may change. `Digest` covers the rest.
    return set(files[package == "__main__" :])


def _imports(file: Path) -> Iterator[str]:
    """Yield the top-level names that a file imports, inside its functions too."""
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                yield node.module.partition(".")[0]
