"""Users' code, named as "signals.py:momentum" or "package.module:name", and the digest by which an edit is seen."""

import builtins
import hashlib
import importlib
import importlib.util
import json
import sys
import threading
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.strategies import code_file
from ssdfolio.strategies.imports import Source, Sources, sources_beside, sources_elsewhere, sources_of_module

_LOADING = threading.RLock()


@dataclass(frozen=True)
class Code:
    """A named object, with the text that defines it. A file travels whole, so a Dask worker needs no copy."""

    module: str
    name: str
    sources: Sources  # of the module, and of the user's own modules that it imports
    is_file: bool = False  # and not a module that Python imports
    elsewhere: Sources = field(default_factory=dict)  # what a file imports from the user's other folders

    @classmethod
    def read(cls, reference: str) -> "Code":
        """Read the code that a reference such as "signals.py:momentum" names."""
        module, _, name = reference.rpartition(":")
        try:
            if not (file := code_file(reference)):
                return cls(module, name, _module_sources(module))
            code = cls(file.stem, name, sources_beside(file), is_file=True)
            code.load()  # first, since the file may add a folder to Python's path
            return replace(code, elsewhere=sources_elsewhere(code.sources))
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}. Check the path.") from None
        except SyntaxError as error:
            raise InputError(f"{error.filename}, line {error.lineno}: {error.msg}. Correct the code.") from None
        except ImportError as error:
            raise InputError(f'{error}. Install it beside ssdfolio, or name a file, as "{module}.py:{name}".') from None
        except Exception as error:
            raise InputError(f"importing {module} raised {error!r}. Correct the code, or its name.") from error

    @property
    def folder(self) -> Path:
        return self.sources[self.module].file.parent

    @cached_property
    def digest(self) -> str:
        return self._digest_of({**self.elsewhere, **self.sources})

    def load(self) -> Any:
        try:
            module = self._run(self.module) if self.is_file else importlib.import_module(self.module)
        except Exception as error:
            raise self.explained(error) from error
        try:
            return reduce(getattr, self.name.split("."), module)
        except AttributeError:
            where = f"{self.module}.py" if self.is_file else self.module
            raise InputError(f'{where} defines no "{self.name}". Correct the name.') from None

    def explained(self, error: Exception) -> InputError:
        """Return `error` as one message, at the last line of the user's code that it passed through."""
        files = {source.file for source in (*self.sources.values(), *self.elsewhere.values())}
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename) in files]
        where = f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else f"{self.module}:{self.name}"
        return InputError(f"{where}: {type(error).__name__}: {str(error).rstrip('.')}. Correct it and run again.")

    def _digest_of(self, sources: Sources) -> str:
        texts = {module: hashlib.sha256(source.text).hexdigest() for module, source in sources.items()}
        return hashlib.sha256(json.dumps([self.module, self.name, texts], sort_keys=True).encode()).hexdigest()

    @cached_property
    def _version(self) -> str:
        """Tells this text in this folder from any other, so that an edited file is run anew in the same process."""
        return hashlib.sha256(f"{self.folder}{self._digest_of(self.sources)}".encode()).hexdigest()[:16]

    def _run(self, name: str) -> ModuleType:
        """Run the module `name` from `sources`, as are those that it imports, so that what runs is what was hashed."""
        (package, _, last), top = name.rpartition("."), name.partition(".")[0]
        with _LOADING:
            parent = self._run(package) if package and name != self.module else None
            if (unique := f"{top}_{self._version}{name.removeprefix(top)}") in sys.modules:
                return sys.modules[unique]
            module = sys.modules[unique] = ModuleType(unique)
            if source := self.sources.get(name):  # a folder with no __init__.py has none
                module.__file__ = str(source.file)
                vars(module)["__builtins__"] = vars(builtins) | {"__import__": partial(self._import, name)}
                try:
                    exec(compile(source.text, module.__file__, "exec"), vars(module))
                except BaseException:
                    del sys.modules[unique]
                    raise
            if parent:
                setattr(parent, last, module)
            return module

    def _import(
        self, importer: str, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        """Stand in for `__import__` in the module `importer`."""
        package = importer if self.sources[importer].is_package else importer.rpartition(".")[0]
        wanted = importlib.util.resolve_name("." * level + name, package)
        is_own = any(module == wanted or module.startswith(f"{wanted}.") for module in self.sources)
        if not is_own or wanted == importer == self.module:  # a file may have the name of a library that it imports
            return builtins.__import__(wanted, globals, locals, fromlist)
        module = self._run(wanted)
        for submodule in self.sources.keys() & {f"{wanted}.{part}" for part in fromlist or ()}:
            if not hasattr(module, submodule.rpartition(".")[2]):
                self._run(submodule)
        return module if fromlist else self._run(wanted.partition(".")[0])


def _module_sources(name: str) -> Sources:
    """Find the sources whose edits would change a module's results.

    An installed package with a version changes only with that, and is too large to read on every run.
    """
    file, package = Path(importlib.import_module(name).__file__ or ""), sys.modules[name.partition(".")[0]]
    if file.suffix != ".py" or (hasattr(package, "__version__") and "site-packages" in file.parts):
        return {name: Source(str(getattr(package, "__version__", "")).encode(), file)}
    return {name: Source(file.read_bytes(), file)} | sources_of_module(name)


def data_files(settings: Any, folder: Path) -> list[Path]:
    """Return the files that text among `settings` names, from the working directory or from the code's `folder`."""
    if isinstance(settings, Mapping):
        settings = list(settings.values())
    if isinstance(settings, list | tuple):
        return list(dict.fromkeys(file for value in settings for file in data_files(value, folder)))
    if not isinstance(settings, str | Path):
        return []
    files, may_be_folder = (
        list[Path](),
        isinstance(settings, Path) or "/" in settings,
    )  # a bare word is seldom meant as one
    for start in dict.fromkeys((Path.cwd(), folder)):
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
