"""One colour a strategy, on every chart and page."""

from collections.abc import Iterable, Mapping
from itertools import cycle

from ssdfolio.schemas.method import BENCHMARK

# By type: the Okabe-Ito palette and five more. Each pair stays apart under the three kinds of colour blindness.
COLOURS = {
    BENCHMARK: "#000000",
    "equal-weight": "#CC79A7",
    "min-variance": "#0072B2",
    "mean-variance": "#009E73",
    "dcc-min-variance": "#56B4E9",
    "dcc-mean-variance": "#332288",
    "ssd": "#D55E00",
    "ssd-scaled": "#E69F00",
    "ssd-calibrated": "#8B1A1A",
    "ssd-unscaled": "#C9C27A",
    "variance-calibrated": "#882266",
    "tsd": "#8844EE",
}
SPARE = ("#AA4499", "#999933", "#44AA99", "#5F7A8C", "#8C6D46", "#117733", "#EE6677", "#999999")


def colours(names: Iterable[str], types: Mapping[str, str] | None = None) -> dict[str, str]:
    """Return each name's colour, as "#RRGGBB".

    The first strategy of each built-in type has that type's colour. The others take spare colours in order, and those
    repeat once all are used.

    Args:
        names: Strategies' labels, and `benchmark` for the index.
        types: The type of each label. By default a label is its own type.

    Example:
        >>> colours(["benchmark", "tight", "mine"], {"tight": "ssd"})
        {'benchmark': '#000000', 'tight': '#D55E00', 'mine': '#AA4499'}
    """
    unused = dict(COLOURS)
    own = {name: unused.pop((types or {}).get(name, name), None) for name in dict.fromkeys(names)}
    spare = cycle([*SPARE, *(colour for kind, colour in unused.items() if kind != BENCHMARK)])
    return {name: colour or next(spare) for name, colour in own.items()}
