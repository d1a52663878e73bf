"""The evidence, drawdowns and factors of a stored study."""

import pytest

from ssdfolio.evaluate.evidence import evidence
from tests.report.pages import section, words


def test_a_stored_study_gives_its_evidence_drawdowns_and_factors(cli, small, prefect, home):
    market = 100 * small.prices["IDX"].pct_change().dropna()
    rows = "".join(f"{day:%Y%m%d},{percent:.10f},0.00\n" for day, percent in market.items())
    (home.parent / "french.csv").write_text(f"This file was made up.\n\n,Mkt-RF,RF\n{rows}\nCopyright nobody\n")
    small.write(strategies=["ssd", "min-variance"], factors="french.csv", seed=3)
    cli("run", small)

    tested = cli.table(small, "evidence", "--against", "min-variance", "--horizon", 5)
    index = cli.table(small, "factors", "--strategy", "benchmark")
    worst = cli.table(small, "drawdowns", "--strategy", "benchmark")["return"][0]

    assert tested.equals(evidence(cli.table(small, "daily"), 3, against="min-variance", horizon=5))
    assert list(index["estimate"]) == pytest.approx([0, 1], abs=1e-8)
    assert -worst == pytest.approx(cli.table(small, "summary")["max_drawdown"][0])
    assert "Alpha Mkt-RF" in words(section((home / "reports" / "small.html").read_text(encoding="utf-8"), "factors"))
    assert "Choose from benchmark, ssd" in cli.refuses("results", small, "evidence", "--against", "best")
    assert "whole number of rows" in cli.refuses("results", small, "evidence", "--horizon", 0)
    assert "for the table evidence" in cli.refuses("results", small, "--horizon", 21)
