"""One colour a strategy, on every chart and page."""

from collections.abc import Iterable
from itertools import cycle

from ssdfolio.schemas.method import BENCHMARK

# The Okabe-Ito palette and an indigo. Each pair stays apart under the three kinds of colour blindness.
COLOURS = {
    BENCHMARK: "#000000",
    "equal-weight": "#CC79A7",
    "min-variance": "#0072B2",
    "mean-variance": "#009E73",
    "dcc-min-variance": "#56B4E9",
    "dcc-mean-variance": "#332288",
    "ssd": "#D55E00",
    "ssd-scaled": "#E69F00",
}
SPARE = ("#882255", "#999933", "#777777", "#44AA99", "#661100", "#BBBBBB")


def colours(names: Iterable[str]) -> dict[str, str]:
    """Each name's colour. Names other than the built-in strategies take spare colours in order."""
    spare = cycle(SPARE)
    return {name: COLOURS.get(name) or next(spare) for name in dict.fromkeys(names)}
