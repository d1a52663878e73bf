"""`[strategy.NAME]` tables, and the list of strategies that they and `strategies` stand for. No code is imported."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from ssdfolio.schemas.base import Settings
from ssdfolio.schemas.errors import listed

PAPER_STRATEGIES = (
    "equal-weight", "min-variance", "mean-variance", "dcc-min-variance", "dcc-mean-variance", "ssd", "ssd-scaled"
)  # fmt: skip
BUILT_IN = (*PAPER_STRATEGIES, "ssd-unscaled", "ssd-calibrated", "tsd", "variance-calibrated")
BENCHMARK = "benchmark"  # the index's label among the strategies
SHORTEST_WINDOW = 20
MOST_GRID_POINTS = 10_000  # in a study
_CODE_KEYS = ("type", "expected_returns")

Windows = Annotated[tuple[Annotated[int, Field(ge=SHORTEST_WINDOW)], ...], Field(min_length=1)]


class StrategyTable(Settings):
    """One `[strategy.NAME]` table. Its other keys are the strategy's settings, which the strategy checks."""

    model_config = ConfigDict(extra="allow")

    type: Any = Field(
        None, description='A built-in strategy, `"file.py:name"` or `"package.module:name"`. By default, the label.'
    )
    windows: Windows | None = Field(None, description="In place of the study's windows.")
    grid: dict[str, list[Any]] = Field(
        default_factory=dict, description="Lists of values by setting. Each combination is a strategy."
    )

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @field_validator("windows")
    @classmethod
    def _each_once(cls, windows: tuple[int, ...] | None) -> tuple[int, ...] | None:
        return windows and tuple(dict.fromkeys(windows))

    @model_validator(mode="after")
    def _sound_grid(self) -> Self:
        for key, values in self.grid.items():
            if key in ("type", "windows"):
                remedy = "Give each type a table" if key == "type" else "Write windows = [...] beside the grid"
                raise ValueError(f"a grid cannot vary {key}. {remedy}")
            if key in self.settings:
                raise ValueError(f"{key} is both a setting and a part of the grid. Remove one")
            if not values or len(set(map(_formatted, values))) < len(values):
                raise ValueError(f"the grid needs one or more different values of {key}. Correct its list")
        return self

    def anchored(self, folder: Path) -> Self:
        """This table with its references to code starting from `folder`."""
        changes = {key: anchored_code(value, folder) for key, value in self if key in _CODE_KEYS and code_file(value)}
        if forecasts := self.grid.get("expected_returns"):
            changes["grid"] = self.grid | {"expected_returns": [anchored_code(value, folder) for value in forecasts]}
        return self.model_copy(update=changes)


@dataclass(frozen=True)
class StrategySpec:
    """One strategy of a study, as it was written."""

    label: str
    type: Any  # a built-in name or a reference to code; from Python, also the function, estimator or strategy itself
    windows: tuple[int, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)  # its own, those of `point` included
    table: str | None = None  # the label of the table that it comes from
    point: Mapping[str, Any] = field(default_factory=dict)  # its place in that table's grid


def code_file(reference: Any) -> Path | None:
    """The file of a reference such as "signals.py:momentum". None for anything else."""
    file = reference.rpartition(":")[0] if isinstance(reference, str) else ""
    return Path(file) if file.lower().endswith(".py") else None


def anchored_code(reference: Any, folder: Path) -> Any:
    """`reference` with its file starting from `folder`, if it names one."""
    file = code_file(reference)
    return f"{(folder / file.expanduser()).absolute()}:{reference.rpartition(':')[2]}" if file else reference


def spell_out(
    names: Sequence[str], tables: Mapping[str, StrategyTable], windows: tuple[int, ...]
) -> tuple[StrategySpec, ...]:
    """The strategies that `names` stand for: a table, one point of a table's grid, or a built-in strategy."""
    points = sum(math.prod(map(len, table.grid.values())) for table in tables.values() if table.grid)
    if points > MOST_GRID_POINTS:
        raise ValueError(f"the study's grids have {points:,} points. Keep them to {MOST_GRID_POINTS:,} in all")
    known = {name: [StrategySpec(name, name, windows)] for name in BUILT_IN}
    for label, table in tables.items():
        known[label] = _of_table(label, table, windows)
        known |= {spec.label: [spec] for spec in known[label] if spec.point}
    if unknown := [name for name in names if name not in known]:
        choices = listed([repr(name) for name in dict.fromkeys([*tables, *BUILT_IN])], 40)
        raise ValueError(f'"{unknown[0]}" is not a strategy. Choose from {choices}, or give it a [strategy.NAME] table')
    return tuple({spec.label: spec for name in names for spec in known[name]}.values())


def _of_table(label: str, table: StrategyTable, windows: tuple[int, ...]) -> list[StrategySpec]:
    if label == BENCHMARK or not label.strip() or not label.isprintable():
        raise ValueError(f'{label!r} cannot label a strategy. Choose printable text other than "{BENCHMARK}"')
    kind = label if table.type is None else table.type
    if isinstance(kind, str) and kind not in BUILT_IN and ":" not in kind:
        problem = "has no type" if table.type is None else f'has the type "{kind}", which is not a strategy'
        raise ValueError(
            f'strategy.{label} {problem}. Set type to one of {", ".join(BUILT_IN)}, or to your own as "file.py:name"'
        )
    specs = []
    for values in itertools.product(*table.grid.values()):
        point = dict(zip(table.grid, values, strict=True))
        place = ",".join(f"{key}={_formatted(value)}" for key, value in point.items())
        name = f"{label}[{place}]" if point else label
        specs.append(StrategySpec(name, kind, table.windows or windows, table.settings | point, label, point))
    return specs


def _formatted(value: Any) -> str:
    """Write a grid's value for a label. Code goes by its name, so that the label does not change with the folder."""
    if file := code_file(value):
        return f"{file.name}:{value.rpartition(':')[2]}"
    if callable(value) and hasattr(value, "__name__"):
        return str(value.__name__)
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), default=str)
