"""Users' code, named as "signals.py:momentum" or "package.module:name", and the digest by which an edit is seen."""

import ast
import builtins
import hashlib
import importlib
import importlib.util
import json
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.strategies import code_file

_LOADING = threading.RLock()


@dataclass(frozen=True)
class Code:
    """A named object, with the text that defines it. A file travels whole, so a Dask worker needs no copy."""

    module: str
    name: str
    sources: Mapping[str, bytes]  # of the module, and of the user's own modules that it imports
    folder: Path | None = None  # of a file; None for an installed module

    @classmethod
    def read(cls, reference: str) -> "Code":
        module, _, name = reference.rpartition(":")
        try:
            if file := code_file(reference):
                return cls(file.stem, name, _file_sources(file), file.parent)
            return cls(module, name, _module_sources(module))
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}. Check the path in type.") from None
        except SyntaxError as error:
            raise InputError(f"{error.filename}, line {error.lineno}: {error.msg}. Correct the code.") from None
        except ImportError as error:
            raise InputError(f'{error}. Install it beside ssdfolio, or name a file, as "{module}.py:{name}".') from None
        except Exception as error:
            raise InputError(f"importing {module} raised {error!r}. Correct the code, or type.") from error

    @cached_property
    def digest(self) -> str:
        texts = {module: hashlib.sha256(source).hexdigest() for module, source in self.sources.items()}
        return hashlib.sha256(json.dumps([self.module, self.name, texts], sort_keys=True).encode()).hexdigest()

    def load(self) -> Any:
        try:
            module = self._run(self.module) if self.folder else importlib.import_module(self.module)
        except Exception as error:
            raise self.explained(error) from error
        try:
            return reduce(getattr, self.name.split("."), module)
        except AttributeError:
            where = f"{self.module}.py" if self.folder else self.module
            raise InputError(f'{where} defines no "{self.name}". Correct the name in type.') from None

    def explained(self, error: Exception) -> InputError:
        """`error` as one message, at the last line of the user's code that it passed through."""
        frames = traceback.extract_tb(error.__traceback__)
        names = {module.rpartition(".")[2] for module in self.sources}
        own = [f"{frame.filename}, line {frame.lineno}" for frame in frames if Path(frame.filename).stem in names]
        where = own[-1] if own else f"{self.module}:{self.name}"
        return InputError(f"{where}: {type(error).__name__}: {str(error).rstrip('.')}. Correct it and run again.")

    def _run(self, name: str) -> ModuleType:
        """The file `name` as a module. Its neighbours too come from `sources`, so what runs is what was hashed."""

        def importing(wanted: str, scope: Any = None, local: Any = None, parts: Any = (), level: int = 0) -> Any:
            neighbour = wanted != name and wanted in self.sources and not level
            return self._run(wanted) if neighbour else builtins.__import__(wanted, scope, local, parts, level)

        with _LOADING:
            if (unique := f"{name}_{self.digest[:16]}") not in sys.modules:
                module = sys.modules[unique] = ModuleType(unique)
                module.__file__ = str(Path(self.folder or "", f"{name}.py"))
                vars(module)["__builtins__"] = vars(builtins) | {"__import__": importing}
                try:
                    exec(compile(self.sources[name], module.__file__, "exec"), vars(module))
                except BaseException:
                    del sys.modules[unique]
                    raise
            return sys.modules[unique]


def _file_sources(file: Path) -> dict[str, bytes]:
    def neighbour(name: str) -> Path | None:
        return path if name.isidentifier() and (path := file.with_name(f"{name}.py")).is_file() else None

    return _with_imports(file.stem, file, neighbour)


@cache  # Python imports a module once, so a later edit must not change the digest of what is running
def _module_sources(name: str) -> dict[str, bytes]:
    file, package = importlib.import_module(name).__file__, name.partition(".")[0]
    if not file or not file.endswith(".py") or _is_third_party(package):
        return {name: str(getattr(sys.modules[package], "__version__", "")).encode()}

    def in_package(module: str) -> Path | None:
        if module.partition(".")[0] != package:
            return None
        roots = getattr(sys.modules[package], "__path__", ())
        places = (Path(root, *module.split(".")[1:]) for root in roots)
        files = (path for place in places for path in (place / "__init__.py", place.with_suffix(".py")))
        return next((path for path in files if path.is_file()), None)

    return _with_imports(name, Path(file), in_package)


def _is_third_party(package: str) -> bool:
    """Such a package changes only with its version, and is too large to read on every run."""
    module = sys.modules[package]
    return hasattr(module, "__version__") and "site-packages" in Path(module.__file__ or "").parts


def _with_imports(name: str, file: Path, find: Callable[[str], Path | None]) -> dict[str, bytes]:
    sources, waiting = {}, {name: file}
    while waiting:
        name, file = waiting.popitem()
        sources[name] = file.read_bytes()
        package = name if file.name == "__init__.py" else name.rpartition(".")[0]
        imported = _imported(ast.parse(sources[name], str(file)), package)
        waiting |= {module: path for module in imported if module not in sources and (path := find(module))}
    return sources


def _imported(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def data_files(settings: Any, folder: Path | None) -> list[Path]:
    """Return the files that text among `settings` names, from the working directory or from the code's `folder`."""
    if isinstance(settings, Mapping):
        settings = list(settings.values())
    if isinstance(settings, list | tuple):
        return list(dict.fromkeys(file for value in settings for file in data_files(value, folder)))
    if not isinstance(settings, str | Path):
        return []
    files, may_be_folder = [], isinstance(settings, Path) or "/" in settings  # a bare word is seldom meant as one
    for start in dict.fromkeys((Path.cwd(), folder or Path.cwd())):
        with suppress(OSError, RuntimeError, ValueError):  # text that cannot be a path
            path = start / Path(settings).expanduser()
            files += filter(Path.is_file, sorted(path.iterdir()) if may_be_folder and path.is_dir() else [path])
    return files


def digest_of_data(file: Path) -> str:
    try:
        with file.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Make it readable, or correct the setting that names it.") from None
