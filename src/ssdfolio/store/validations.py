"""A data set is validated once, and its findings are kept."""

from collections.abc import Callable

import sqlalchemy as sa
from pydantic import TypeAdapter

from ssdfolio.market.market import Market
from ssdfolio.market.validation import SUITE_VERSION
from ssdfolio.schemas import database as db
from ssdfolio.schemas.findings import Finding
from ssdfolio.store.database import Store

Validator = Callable[[Market], tuple[Finding, ...]]

_FINDINGS = TypeAdapter(tuple[Finding, ...])


def validated(store: Store, market: Market, data_version: str, validate: Validator) -> tuple[Finding, ...]:
    """Return the stored findings of the data set `data_version`, or else validate `market` and store them."""
    if (findings := stored_findings(store, data_version)) is not None:
        return findings
    findings, key = validate(market), {"data_version": data_version, "suite_version": SUITE_VERSION}
    with store.writing() as connection:
        if connection.scalar(sa.select(db.validations.c.suite_version).filter_by(**key)) is None:
            row = {**key, "findings": _FINDINGS.dump_python(findings, mode="json")}
            connection.execute(db.validations.insert(), row)
    return findings


def stored_findings(store: Store, data_version: str) -> tuple[Finding, ...] | None:
    query = sa.select(db.validations.c.findings).filter_by(data_version=data_version, suite_version=SUITE_VERSION)
    with store.reading() as connection:
        kept = connection.scalar(query)
    return None if kept is None else _FINDINGS.validate_python(kept)
