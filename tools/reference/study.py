"""The study keys, from the JSON Schema that editors get."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from ssdfolio.schemas.json_schema import study_schema
from ssdfolio.schemas.method import Method
from ssdfolio.schemas.reading import ReadOptions
from ssdfolio.schemas.settings import MandateSettings, StrategySettings
from ssdfolio.schemas.source import Source
from ssdfolio.schemas.strategies import StrategyTable
from tools.reference.markdown import one_of, table

SOURCE = "the fields in schemas/"
_KINDS = {"integer": "integer", "number": "number", "boolean": "`true` or `false`", "string": "text", "object": "table"}
_LIMITS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def blocks() -> Iterator[str]:
    schema = study_schema()
    left = dict(schema["properties"])

    def take(names: Iterable[str]) -> str:
        return _table({name: left.pop(name) for name in names if name in left})

    del left["strategy"], left["rebalance"], left["account"]
    reading, data = take(ReadOptions.model_fields), take(Source.model_fields)
    mandate = take([*MandateSettings.model_fields, "exclude", "groups"])
    settings, backtest = (
        take(StrategySettings.model_fields),
        take([*Method.model_fields, "risk_free", "risk_free_unit"]),
    )
    own = schema["$defs"]["StrategyTable"]["properties"]
    of_account = schema["$defs"]["AccountSettings"]["properties"]
    shared = {*MandateSettings.model_fields, *schema["$defs"]["Trading"]["properties"]}
    yield from (
        "# Study keys",
        "Every key of a [study file](../study.md). Where a key takes a list, one value stands for a list of one.",
        *("## General", take(list(left))),
        *(
            "## Data",
            "[Data](../data.md) explains the repairs, and [Files](../files.md#side-files) the side files.",
            data,
        ),
        *("## Reading files", "Each is detected unless it is set. See [Files](../files.md).", reading),
        *("## Backtest", "[Method](../method.md) explains the schedule and the accounting.", backtest),
        *("## Mandate", "The rules that a portfolio must keep. See [Mandates](../mandates.md).", mandate),
        *("## Strategy settings", "[Strategies](../strategies.md#settings) says which takes which.", settings),
        "## Strategy tables",
        "A [`[strategy.NAME]` table](../own-strategies.md#tables-and-grids) takes these, any key of the mandate but\n"
        "`groups`, and its strategy's settings.",
        _table({name: own[name] for name in StrategyTable.model_fields}),
        "## The rebalance table",
        "These stand under `[rebalance]`. See [Operations](../operations.md).",
        _table(schema["$defs"]["Trading"]["properties"]),
        "## Account tables",
        "An [`[account.NAME]` table](../accounts.md) takes these, any key of the mandate but `groups`, and the keys\n"
        "of the rebalance table from `cash` to `hold_threshold`.",
        _table({name: key for name, key in of_account.items() if name == "holdings" or name not in shared}),
    )


def _table(keys: dict[str, Any]) -> str:
    rows = ([f"`{name}`", _takes(key), _default(key), key["description"]] for name, key in keys.items())
    return table(["Key", "Takes", "Default", "Meaning"], rows)


def _default(key: dict[str, Any]) -> str:
    default = key.get("default", [])
    if isinstance(default, list) and len(default) > 1 and isinstance(default[0], str):
        return ", ".join(f"`{name}`" for name in default)
    return "" if default == [] else f"`{json.dumps(default)}`"


def _takes(key: dict[str, Any]) -> str:
    if options := key.get("anyOf"):
        several = options[0].get("type") == "array"
        return f"list: {_takes(options[1])}" if several else ", or ".join(map(_takes, options))
    if "$ref" in key:
        return _KINDS["object"]
    if "enum" in key:
        return one_of([f"`{json.dumps(choice)}`" for choice in key["enum"]])
    kinds = [key["type"]] if isinstance(key["type"], str) else key["type"]
    limits = ", ".join(f"{sign}\N{NO-BREAK SPACE}{key[name]:g}" for name, sign in _LIMITS.items() if name in key)
    return f"{key.get('format') or one_of([_KINDS[kind] for kind in kinds])} {limits}".strip()
