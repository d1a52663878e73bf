import numpy as np
import pandas as pd
import pytest

from ssdfolio import InputError
from ssdfolio.evaluate.factors import factor_loadings
from ssdfolio.market.factors import read_factors
from tests.evaluate.tables import daily_table

DAYS = 1300


@pytest.fixture(scope="module")
def factors():
    values = np.random.default_rng(0).normal(0, [0.01, 0.005], (DAYS, 2)).round(4)
    dates = pd.bdate_range(end="2020-01-31", periods=DAYS)
    return pd.DataFrame(values, dates, ["Mkt-RF", "SMB"]).assign(RF=0.0001)


@pytest.fixture(scope="module")
def daily(factors):
    noise = np.convolve(np.random.default_rng(1).normal(0, 0.001, DAYS + 1), [1, 0.6], "valid")
    own = factors["RF"] + 0.0002 + 0.8 * factors["Mkt-RF"] - 0.3 * factors["SMB"] + noise
    return daily_table((factors["Mkt-RF"] + factors["RF"]).to_numpy(), mine=own.to_numpy())


def terms(table, strategy="mine"):
    return table[table["strategy"] == strategy].set_index("factor")


def test_estimates_and_errors_are_those_of_newey_and_wests_formula(daily, factors):
    x = np.column_stack([np.ones(DAYS), factors[["Mkt-RF", "SMB"]]])
    y = daily.query("strategy == 'mine'")["return"].to_numpy() - 0.0001
    bread = np.linalg.inv(x.T @ x)
    estimates = bread @ x.T @ y
    scores = x * (y - x @ estimates)[:, None]
    bartlett = np.maximum(1 - np.abs(np.subtract.outer(range(DAYS), range(DAYS))) / 8, 0)  # 7 lags for 1,300 rows
    errors = np.sqrt(np.diag(bread @ scores.T @ bartlett @ scores @ bread))

    found = terms(factor_loadings(daily, factors))

    assert list(found.index) == ["alpha", "Mkt-RF", "SMB"]
    assert list(found["estimate"]) == pytest.approx(estimates * [252, 1, 1])
    assert list(found["std_error"]) == pytest.approx(errors * [252, 1, 1])
    assert list(found["estimate"]) == pytest.approx([252 * 0.0002, 0.8, -0.3], abs=0.025)


def test_an_index_that_is_the_market_factor_has_no_significant_alpha(daily, factors):
    index = terms(factor_loadings(daily, factors), "benchmark")
    assert list(index["estimate"]) == pytest.approx([0, 1, 0], abs=1e-12)
    assert index["p"].isna().all()


@pytest.mark.parametrize(("period", "yearly"), [("ME", 12), ("MS", 12), ("W-FRI", 52)])
def test_days_are_compounded_to_match_longer_factors(daily, factors, period, yearly):
    days = factors.assign(mine=daily.query("strategy == 'mine'")["return"].to_numpy())
    longer = (1 + days).resample(period).prod() - 1
    whole = longer.iloc[1:]  # nothing shows that the backtest had all of the first period
    x = np.column_stack([np.ones(len(whole)), whole[["Mkt-RF", "SMB"]]])
    expected, *_ = np.linalg.lstsq(x, whole["mine"] - whole["RF"])

    found = terms(factor_loadings(daily, longer.drop(columns="mine")))

    assert list(found["estimate"]) == pytest.approx(expected * [yearly, 1, 1])


@pytest.mark.parametrize(
    ("spoilt", "message"),
    [
        (lambda factors: factors.shift(-3000, freq="D"), "Give factors that cover the backtest"),
        (lambda factors: factors.assign(twice=2 * factors["SMB"]), "a sum of others"),
    ],
)
def test_factors_that_allow_no_regression_are_refused(daily, factors, spoilt, message):
    with pytest.raises(InputError, match=message):
        factor_loadings(daily, spoilt(factors))


@pytest.mark.parametrize("unit", [1, 100])
def test_a_file_may_be_in_fractions_or_percent(factors, tmp_path, unit):
    (unit * factors).to_csv(path := tmp_path / "factors.csv", index_label="Date")
    assert read_factors(path).to_numpy() == pytest.approx(factors.to_numpy())


def test_frenchs_monthly_file_is_read_without_its_notes_and_yearly_table(tmp_path):
    (path := tmp_path / "F-F_Research_Data_Factors.csv").write_text(
        "This file was created using the 202412 CRSP database.\nThe 1-month TBill return is from a vendor.\n\n"
        ",Mkt-RF,SMB,RF\n202401,    0.71,   -5.09,    0.47\n202402,    5.06,  -99.99,    0.42\n"
        "202403,   -2.83,    2.49,    0.43\n\n Annual Factors: January-December \n,Mkt-RF,SMB,RF\n"
        "  2023,   21.69,   -3.24,    4.95\n  2024,   19.76,  -11.10,    5.26\n\nCopyright 2024 A. Author\n"
    )
    found = read_factors(path)
    assert list(found.index.strftime("%Y-%m-%d")) == ["2024-01-31", "2024-02-29", "2024-03-31"]
    expected = [[0.0071, -0.0509, 0.0047], [0.0506, np.nan, 0.0042], [-0.0283, 0.0249, 0.0043]]
    assert found.to_numpy() == pytest.approx(np.array(expected), nan_ok=True)


@pytest.mark.parametrize(
    ("spoilt", "message"),
    [
        (lambda factors: (1 + factors).cumprod(), "column Mkt-RF: no value is negative"),
        (lambda factors: factors * [100, 1, 1], "Mkt-RF looks like percent, and SMB like fractions"),
        (lambda factors: factors.assign(RF=0.02), "not a yearly rate"),
        (lambda factors: factors[["RF"]], "has no factor returns"),
    ],
)
def test_a_file_that_does_not_hold_factor_returns_is_refused(factors, tmp_path, spoilt, message):
    spoilt(factors).to_csv(path := tmp_path / "factors.csv", index_label="Date")
    with pytest.raises(InputError, match=message):
        read_factors(path)
