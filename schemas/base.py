"""What all groups of settings share."""

import difflib
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from ssdfolio.schemas.errors import InputError


class Settings(BaseModel):
    """Immutable settings that refuse unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)

    @field_validator("*", mode="before")
    @classmethod
    def _as_people_write_it(cls, value: Any, field: ValidationInfo) -> Any:
        """One value stands for a list of one, and `max_weight = true` is not 1, as pydantic would have it."""
        kinds = _kinds(cls, field.field_name or "")
        if isinstance(value, bool) and not {bool, Any} & set(kinds):
            raise ValueError(f"it takes a value, not {str(value).lower()}. Give one, or remove the key")
        return [value] if isinstance(value, str | int | float | Path) and tuple in kinds else value

    @property
    def given(self) -> dict[str, Any]:
        """The settings that were set, and not left to their defaults."""
        return {key: value for key, value in self if key in self.model_fields_set}

    @property
    def paths(self) -> list[Path]:
        """Every path among the settings, those in nested tables too."""
        return list(_paths_in([value for _, value in self]))

    def anchored(self, folder: Path) -> Self:
        """These settings with paths that start from `folder`, so that they work from any directory."""

        def anchor(value: Any) -> Any:
            if isinstance(value, Path):
                return (folder / value.expanduser()).absolute()
            if isinstance(value, tuple):
                return tuple(map(anchor, value))
            if isinstance(value, dict):
                return {key: anchor(item) for key, item in value.items()}
            return value.anchored(folder) if isinstance(value, Settings) else value

        return self.model_copy(update=anchor(self.given))

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str = "") -> Self:
        """Build the settings, or raise one `InputError` that names each bad key."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problems = " ".join(dict.fromkeys(cls._explain(problem) for problem in error.errors()))
            raise InputError(f"{where}: {problems}" if where else problems) from None

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        key = ".".join(part for part in problem["loc"] if isinstance(part, str))
        if problem["type"] == "extra_forbidden":
            if len(problem["loc"]) > 1:
                close = difflib.get_close_matches(str(problem["loc"][-1]), _keys_within(cls, problem["loc"][0]), n=1)
                return f'"{key}" is not a setting. ' + (
                    f'Did you mean "{close[0]}"?' if close else "Correct or remove it."
                )
            close = difflib.get_close_matches(key, cls.model_fields, n=1)
            remedy = f'Did you mean "{close[0]}"?' if close else f"The settings are {', '.join(cls.model_fields)}."
            return f'"{key}" is not a setting. {remedy}'
        if problem["type"] == "missing":
            return f'"{key}" is missing. Add it.'
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
        if problem["type"] == "value_error":  # written by a validator here, which decides what is safe to repeat
            return f"{key}: {reason}." if key else f"{reason}."
        return f"{key} is {problem['input']!r}, but {reason[0].lower()}{reason[1:]}."


def _keys_within(settings: type[Settings], name: str) -> list[str]:
    """The keys of the table `name`, or of each table under it, as with `[account.NAME]`."""
    annotation = settings.model_fields[name].annotation if name in settings.model_fields else None
    tables = (
        kind for kind in (annotation, *get_args(annotation)) if isinstance(kind, type) and issubclass(kind, Settings)
    )
    return [key for table in tables for key in table.model_fields]


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Settings):
        yield from value.paths
    elif isinstance(value, tuple | list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(item)


@cache
def _kinds(settings: type[Settings], name: str) -> tuple[Any, ...]:
    """The types that a field takes."""
    annotation = settings.model_fields[name].annotation
    optional = type(None) in get_args(annotation)
    return tuple(map(_bare, (annotation, *get_args(annotation)) if optional else (annotation,)))


def _bare(annotation: Any) -> Any:
    """`tuple` for any tuple, annotated or not."""
    origin = get_origin(annotation)
    return _bare(get_args(annotation)[0]) if origin is Annotated else origin or annotation
