"""The study file: one TOML file that says which data to use, what to decide and how to trade it."""

import hashlib
import re
import tomllib
import unicodedata
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ssdfolio.schemas.account import AccountName, AccountSettings, check_accounts
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import Method
from ssdfolio.schemas.source import Source
from ssdfolio.schemas.trading import Trading

DEEPEST_NESTING = 20


def plain_name(name: str) -> str:
    """One spelling for names that look the same: macOS decomposes the accents in a file's name."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def _printable(name: str) -> str:
    name = plain_name(name)
    if not 1 <= len(name) <= 120 or any(unicodedata.category(character) in ("Cc", "Cs") for character in name):
        raise ValueError("a name is 1 to 120 printable characters. Choose another")
    if name.lower().endswith(".toml"):
        raise ValueError("a name that ends in .toml would be taken for a file. Choose another")
    return name


class Study(Source, Method):
    """Everything that a run needs to know. It never holds a secret, so it is stored and shown whole."""

    name: Annotated[str, AfterValidator(_printable)] = Field(
        description="What the results are stored under. By default, the file's name without `.toml`."
    )
    caveat: str | None = Field(None, description="A sentence that is repeated with the results.")
    groups: Path | None = Field(None, description="A file of `ticker,group`, such as sectors, for `group_bounds`.")
    risk_free: float | Path = Field(
        0.0, union_mode="left_to_right", description="A yearly rate such as `0.02`, or a file of `date,rate`."
    )
    risk_free_unit: Literal["fraction", "percent"] | None = Field(
        None, description="The unit of `risk_free`. In a file, it is detected where the rates settle it."
    )
    factors: Path | None = Field(
        None, description="A file of factor returns, such as Kenneth French's, for the table `factors`."
    )
    minutes_before_open: int = Field(
        60, ge=1, le=360, description="How long before the exchange opens the scheduled run fires."
    )
    notify: str | None = Field(
        None,
        description='A Prefect notification block, such as `"slack-webhook/desk"`, for issues, holds and failures.',
    )
    rebalance: Trading = Field(Trading(), description="The portfolio that is traded, its account and its orders.")
    account: dict[AccountName, AccountSettings] = Field(
        default_factory=dict, description="The accounts that follow the traded portfolio, a table for each."
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.data) == bool(self.tickers):
            raise ValueError('Set either data = "FILE" or tickers = [...] for Yahoo, and not both')
        if loose := [label for label, table in self.strategy.items() if not isinstance(table.type, str | None)]:
            raise ValueError(f'strategy.{loose[0]}.type is not text. Write it like "ssd" or "signals.py:momentum"')
        bounds_groups = self.group_bounds or any(spec.settings.get("group_bounds") for spec in self.specs)
        if bounds_groups and not (self.groups or self.securities):
            raise ValueError('group_bounds needs groups = "FILE", with the columns ticker and group, or securities')
        if self.notify and not re.fullmatch(r"[a-z0-9-]+/[a-z0-9-]+", self.notify):
            raise ValueError('notify names a Prefect block, such as "slack-webhook/desk". Keep addresses in the block')
        check_accounts(self.account, self.rebalance)
        return self

    @property
    def slug(self) -> str:
        return slug_of(self.name)

    @property
    def files(self) -> list[Path]:
        """Every file or folder that the study reads."""
        outputs = [self.rebalance.output, self.rebalance.block_output, *(own.output for own in self.account.values())]
        read = list(
            (Counter(self.paths) - Counter(filter(None, outputs))).keys()
        )  # a file that is both is still an input
        return [*read, *self.code_files]

    def changed(self, changes: Mapping[str, Any]) -> "Study":
        """This study with some keys replaced. Relative paths among them start from the working directory."""
        return Study.parse({**self.given, **changes}).anchored(Path.cwd())


def slug_of(name: str) -> str:
    """A study's name in a form safe for file names and Prefect's keys. Different names give different slugs."""
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower())[:60].strip("-")
    return plain if plain == name else f"{plain or 'study'}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def load_study(path: Path, changes: Mapping[str, Any] | None = None) -> Study:
    """Read a study file. Its relative paths start from its own folder, and its name defaults to its stem."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        values = tomllib.loads(re.sub(r"\r+\n?", "\n", text))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path, or write one with `ssdfolio init`.") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deep. Remove the surplus brackets.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path}: {error}. Write each line as key = value, with plain spaces, text in straight "quotes" '
            "and forward slashes in paths."
        ) from None
    if _depth(values) > DEEPEST_NESTING:
        raise InputError(f"{path}: its lists or tables are nested too deep. Remove the surplus brackets and dots.")
    study = Study.parse({"name": path.stem, **values}, where=str(path)).anchored(path.parent)
    return study.changed(changes) if changes else study


def _depth(values: dict[str, Any]) -> int:
    level: list[Any] = [values]
    depth = 0
    while containers := [value for value in level if isinstance(value, dict | list)]:
        level = [item for value in containers for item in (value.values() if isinstance(value, dict) else value)]
        depth += 1
    return depth


def study_of_data(path: Path, changes: Mapping[str, Any]) -> Study:
    """A study of one data file or folder, named after its stem."""
    return Study.parse({"name": name_of_data(path), "data": [path], **changes}).anchored(Path.cwd())


def name_of_data(path: Path) -> str:
    return Path((path.name if path.name not in ("", "..") else path.resolve().name).removesuffix(".gz")).stem
