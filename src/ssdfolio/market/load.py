"""A source's repaired market in one step, for callers that are not flows."""

from ssdfolio import environment
from ssdfolio.market.ingest import ingest
from ssdfolio.market.market import Market
from ssdfolio.market.prepare import prepare
from ssdfolio.schemas.source import Source


def load(source: Source) -> Market:
    return prepare(ingest(source, environment.home()), source)
