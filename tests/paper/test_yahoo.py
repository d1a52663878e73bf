"""A market with no file, against the stand-in for Yahoo. The study's other symbols are unknown to it."""

import numpy as np
import pytest

from ssdfolio.paper.portfolios import PUBLISHED, ssd_portfolios
from ssdfolio.paper.published import DAX
from ssdfolio.paper.yahoo import sample_from_yahoo
from ssdfolio.schemas.errors import InputError, OperationalError
from tests.paper.markets import dax_returns, dow_returns, invoke, prices_of, run
from tests.yahoo_stub import stub_yahoo

RETURNS = dax_returns().set_axis(["BEI.DE", "CON.DE", "DHL.DE", "DTE.DE", "FRE.DE", "MRK.DE", "^GDAXI"], axis=1)

pytestmark = pytest.mark.usefixtures("home")


def test_yahoos_history_is_used_under_a_caveat_and_matched_to_the_papers_tickers():
    with stub_yahoo(prices_of(RETURNS)):
        sample = sample_from_yahoo(DAX, print)
    np.testing.assert_allclose(sample.returns.join(sample.benchmark)[RETURNS.columns], RETURNS, atol=1e-12)
    assert sample.notes[0].startswith("Today's Yahoo history differs")
    assert any("LIN.DE" in note for note in sample.notes)

    theirs = ssd_portfolios(sample, {750: RETURNS.index[-750:]})[0].portfolios[PUBLISHED]
    table_8 = {"CON.DE": 0.33042, "DHL.DE": 0.06556, "DTE.DE": 0.02086, "FRE.DE": 0.31189, "MRK.DE": 0.27127}
    mean = sum(weight * RETURNS[ticker][-750:].mean() for ticker, weight in table_8.items())
    assert theirs.expected_yearly_return == pytest.approx((1 + mean) ** 251 - 1)


def test_an_outage_suggests_the_file():
    with stub_yahoo() as yahoo:
        yahoo.fail("AXP", *["offline"] * 5)
        with pytest.raises(OperationalError, match=r"Yahoo did not serve AXP.*--dow FILE"):
            invoke()


def test_a_bad_file_is_refused_before_yahoo_is_asked(home):
    with stub_yahoo(), pytest.raises(InputError, match=r"absent\.csv"):
        invoke("--dax", "absent.csv")
    assert not home.exists()


@pytest.mark.slow
def test_with_no_files_the_command_compares_yahoos_history_and_says_so(tmp_path):
    with stub_yahoo(prices_of(dow_returns())) as yahoo:
        yahoo.serve_all(prices_of(RETURNS))
        done = run(tmp_path)
    expected = (1 + RETURNS.loc["2012", "^GDAXI"]).prod()
    assert done.cell("dax", 750, "benchmark", "2012").as_published == pytest.approx(expected)
    assert done.stderr.count("Yahoo history differs") == 2
    assert done.page.read_text(encoding="utf-8").count("Yahoo history differs") == 2
