"""The layouts of brokers' statements and funds' lists, each as one declaration."""

from dataclasses import replace

from ssdfolio.reader.named import Statement

_INTERACTIVE_BROKERS = Statement(
    "openpositions datadiscriminator",
    rows={"openpositions": ("Open Positions",), "header": ("Data",), "datadiscriminator": ("Summary",)},
    stocks={"assetcategory": ("Stocks", "ETFs")},
)
STATEMENTS = (
    _INTERACTIVE_BROKERS,
    replace(
        _INTERACTIVE_BROKERS,
        marks="longopenpositions datadiscriminator",
        rows={"longopenpositions": ("Long Open Positions",), **_INTERACTIVE_BROKERS.rows},
    ),
    replace(_INTERACTIVE_BROKERS, marks="datadiscriminator"),  # that part of it alone
    Statement("levelofdetail", rows={"levelofdetail": ("SUMMARY",)}, stocks={"assetclass": ("STK",)}),  # its Flex query
    Statement("product symbolisin", columns={"shares": ("amount",)}),  # DEGIRO
    Statement("ticker sector assetclass weight", rows={"assetclass": ("Equity",)}),  # iShares
    Statement("gvkeyx cotic", columns={"ticker": ("cotic",)}),  # Compustat's index members, where tic is the index's
)
# Headings that only a list of trades has.
TRADES = (
    "trades",
    "transactiontype",
    "settlementdate",
    "proceeds",
    "buysell",
    "orderid",
    "idorden",
    "idordre",
    "feescomm",
)
