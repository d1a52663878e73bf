"""What all groups of settings share."""

import difflib
from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from ssdfolio.schemas.errors import InputError


class Settings(BaseModel):
    """Immutable settings that refuse unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)

    @field_validator("*", mode="before")
    @classmethod
    def _no_truth_for_a_number(cls, value: Any, field: ValidationInfo) -> Any:
        """Pydantic would read `max_weight = true` as 1."""
        if isinstance(value, bool) and cls.model_fields[field.field_name or ""].annotation is not bool:
            raise ValueError(f"it takes a value, not {str(value).lower()}. Give one, or remove the key")
        return value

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
                return f'"{key}" is not a setting. Correct or remove it.'
            close = difflib.get_close_matches(key, cls.model_fields, n=1)
            remedy = f'Did you mean "{close[0]}"?' if close else f"The settings are {', '.join(cls.model_fields)}."
            return f'"{key}" is not a setting. {remedy}'
        if problem["type"] == "missing":
            return f'"{key}" is missing. Add it.'
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
        if problem["type"] == "value_error":  # written by a validator here, which decides what is safe to repeat
            return f"{key}: {reason}." if key else f"{reason}."
        return f"{key} is {problem['input']!r}, but {reason[0].lower()}{reason[1:]}."
