"""Compilation of inner loops."""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(r"^from gridkeeper\.models([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile a serial function that frees the interpreter lock, and cache it on disk where that is possible."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: Function) -> Function:
        # numba notices only a change in the kernel's own file, but it names the cache after the function.
        function.__qualname__ += f"_{_imports_checksum(Path(function.__code__.co_filename)):08x}"
        try:
            compiled = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # no cache folder is writable
            return cast(Function, numba.njit(**options)(function))
        _forget_when_damaged(getattr(compiled, "_cache", None))
        return cast(Function, compiled)

    return compile_lazily


def start_compiler() -> None:
    """numba loads its own parts at the first call of any kernel, which takes a third of a second."""
    _do_nothing()


def _forget_when_damaged(disk_cache: Any) -> None:
    """A power cut or a full disk can leave a cache file empty, and numba would then fail on every run."""
    load = getattr(disk_cache, "load_overload", None)
    if load is None:
        return

    def load_or_forget(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # unpickling can fail in any way
            disk_cache.flush()
            return None

    disk_cache.load_overload = load_or_forget


@cache
def _imports_checksum(file: Path) -> int:
    """Of the models' files that this one imports, directly or not: their kernels and constants are compiled into it."""
    found = [file]
    for each in found:
        found += [path for path in _imported_files(each) if path not in found]
    return zlib.crc32(b"".join(path.read_bytes() for path in found[1:]))


@cache
def _imported_files(file: Path) -> list[Path]:
    paths = []
    for module, names in _IMPORT.findall(file.read_text(encoding="utf-8")) if file.is_file() else ():
        base = Path(__file__).parent.joinpath(*module.split("."))
        paths += [base.with_suffix(".py"), base / "__init__.py", *(base / f"{x}.py" for x in re.findall(r"\w+", names))]
    return [path for path in paths if path.is_file()]


@kernel()
def _do_nothing() -> None:
    pass
