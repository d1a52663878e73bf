import sys

import pytest

from ssdfolio.cli import ahead
from ssdfolio.market.validation import validate
from tests.market.cases import market_of, scaled


@pytest.mark.parametrize("other_process", ["works", "fails"])
def test_validating_in_another_process_finds_the_same(monkeypatch, other_process):
    market = market_of(scaled((150, None, 0.58)))
    expected = validate(market)
    monkeypatch.setenv("SSDFOLIO_THREADS", "2")
    monkeypatch.setattr("ssdfolio.cli.session.server_is_up", lambda: True)
    if other_process == "works":
        monkeypatch.setattr(ahead, "_here", None)
    else:
        monkeypatch.setattr(sys, "executable", "false")

    with monkeypatch.context() as patch:
        patch.delitem(sys.modules, "great_expectations")
        with ahead.validator_ahead() as validator:
            patch.undo()
            assert validator(market) == expected != ()
