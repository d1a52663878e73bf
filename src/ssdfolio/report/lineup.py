"""How a study's strategies are shown: their colours, their short names, and the one that is featured."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from ssdfolio.report.colours import colours
from ssdfolio.report.settings import shown
from ssdfolio.schemas.method import BENCHMARK
from ssdfolio.schemas.strategies import StrategySpec
from ssdfolio.schemas.study import Study

FEATURED_TYPES = ("ssd", "ssd-scaled", "ssd-calibrated", "ssd-unscaled", "tsd")  # the first that the study has
CONTROL_TYPES = (
    "variance-calibrated", "min-variance", "mean-variance", "dcc-min-variance", "dcc-mean-variance", "equal-weight"
)  # fmt: skip
MOST_SIDE_BY_SIDE = 10  # more strategies get a row each in place of a column, and thin lines


@dataclass(frozen=True)
class Lineup:
    specs: Mapping[str, StrategySpec]  # by label, without the index
    colours: Mapping[str, str]  # the points of a grid share one
    traded: str | None = None

    @classmethod
    def of(cls, labels: Iterable[str], study: Study | None = None) -> Self:
        """Describe `labels` by the study. A label that it does not have is taken for a type."""
        known = {spec.label: spec for spec in study.specs} if study else {}
        specs = {label: known.get(label) or StrategySpec(label, label, ()) for label in labels if label != BENCHMARK}
        types = {_family(spec): spec.type for spec in sorted(specs.values(), key=lambda spec: bool(spec.point))}
        of_family = colours([BENCHMARK, *types], types)
        palette = {BENCHMARK: of_family[BENCHMARK]} | {name: of_family[_family(spec)] for name, spec in specs.items()}
        return cls(specs, palette, study.rebalance.strategy if study else None)

    def among(self, labels: Iterable[str]) -> Self:
        """Keep the same colours for fewer strategies, such as those of one window."""
        return replace(self, specs={label: self.specs[label] for label in labels if label != BENCHMARK})

    @property
    def crowded(self) -> bool:
        return len(self.specs) > MOST_SIDE_BY_SIDE

    @cached_property
    def featured(self) -> str:
        """The strategy that the verdict is about. The settings choose it: picking the winner would flatter it."""

        def rank(spec: StrategySpec) -> tuple[bool, int, bool]:
            place = FEATURED_TYPES.index(spec.type) if spec.type in FEATURED_TYPES else len(FEATURED_TYPES)
            return spec.label != self.traded, place, bool(spec.point)

        return min(self.specs.values(), key=rank).label

    @property
    def controls(self) -> list[str]:
        """The built-in strategies with no dominance constraint, other than the featured one and its grid."""
        own = self.family(self.featured)
        return [label for label, spec in self.specs.items() if spec.type in CONTROL_TYPES and _family(spec) != own]

    @property
    def grids(self) -> dict[str, list[StrategySpec]]:
        """The points of each table that has a grid."""
        grids: dict[str, list[StrategySpec]] = {}
        for spec in self.specs.values():
            if spec.point:
                grids.setdefault(_family(spec), []).append(spec)
        return grids

    def family(self, label: str) -> str:
        """Return the label of the table that a grid's point comes from, or any other label itself."""
        return _family(self.specs[label]) if label in self.specs else label

    def short(self, label: str) -> str:
        """Name a grid's point without its keys, for where there is little room."""
        spec = self.specs.get(label)
        return f"{spec.table}[{shown(tuple(spec.point.values()))}]" if spec and spec.point else label


def _family(spec: StrategySpec) -> str:
    return spec.table if spec.point and spec.table else spec.label
