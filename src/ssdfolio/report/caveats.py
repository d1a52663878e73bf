"""What a reader must know before trusting the figures, given how this study was set up."""

from collections.abc import Iterator
from pathlib import Path

from ssdfolio.evaluate.results import Results
from ssdfolio.market.market import Market
from ssdfolio.schemas.study import Study


def caveats(study: Study, results: Results, market: Market) -> dict[str, str]:
    """Each caveat under its heading."""
    return dict(_of_data(study, market)) | dict(_of_trading(study)) | dict(_of_decisions(results))


def _of_data(study: Study, market: Market) -> Iterator[tuple[str, str]]:
    if study.caveat:
        yield "This study", study.caveat
    if market.membership is None:
        yield (
            "Survivorship",
            "No record of index membership was given. If the stocks were picked from later members, those that "
            "failed or left are missing, and every strategy looks better than it could have been. The index has no "
            "such help.",
        )
    else:
        yield (
            "Survivorship",
            "Stocks are bought only while they are index members, but former members that the data lacks are still "
            "missing. A stock whose prices stop is cashed at its last price, which overstates a failure's proceeds.",
        )
    yield (
        "A price-only index",
        f"If {market.benchmark.name} leaves out dividends, as the Dow and the S&P 500 do, while the stock prices "
        "include them, each strategy leads by about the dividend yield for no skill, in the tests too. "
        "A total-return index removes this.",
    )


def _of_trading(study: Study) -> Iterator[tuple[str, str]]:
    if study.accounting == "paper":
        yield (
            "The paper's accounting",
            "Weights are held fixed and log returns are compounded as if they were simple. That understates growth, "
            "most for the most volatile series, and no account would show it.",
        )
    if study.cost_bps:
        yield "Costs", f"Each trade costs {study.cost_bps:g} bp, whatever its size. The index pays nothing."
    else:
        yield "No trading costs", "Returns are gross, which favours the strategies that trade most."
    if not study.execution_lag:
        yield "No execution lag", "Each portfolio is bought at the same close that ends its window."


def _of_decisions(results: Results) -> Iterator[tuple[str, str]]:
    decisions = results.decisions
    for heading, marked, what in (
        ("Fallbacks", decisions["status"] == "fallback", "used a fallback"),
        ("Failed solves", decisions["status"] == "failed", "had no solver's answer, and only keep the mandate"),
        ("Stale decisions", decisions["stale"], "were kept although their inputs have changed; a backfill redoes them"),
    ):
        if marked.any():
            yield heading, f"{marked.sum():,} of {len(decisions):,} decisions {what}. The decisions table marks each."
    yield (
        "The past is not a promise",
        "A certificate holds for the days in its window only. The tests know nothing of settings that were tried "
        "and dropped before this run.",
    )


def settings(study: Study) -> dict[str, str]:
    """The study's keys that have a value. A file is named without its folder, since the page is sent to others."""
    values = study.model_dump(exclude={"name", "caveat", "notify", "minutes_before_open", "rebalance"})
    return {key: _shown(value) for key, value in values.items() if value not in (None, (), {})}


def _shown(value: object) -> str:
    if isinstance(value, Path):
        return value.name
    if isinstance(value, tuple):
        return ", ".join(map(_shown, value))
    if isinstance(value, dict):
        return ", ".join(
            f"{key} ({_shown(item)})" if isinstance(item, dict) else f"{key} {_shown(item)}"
            for key, item in value.items()
        )
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
