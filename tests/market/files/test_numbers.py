import numpy as np
import pandas as pd
import pytest

from ssdfolio import InputError


def one_column(*cells):
    days = pd.bdate_range("2024-01-15", periods=len(cells))
    return "date;A\n" + "".join(f"{day:%Y-%m-%d};{cell}\n" for day, cell in zip(days, cells, strict=True))


@pytest.mark.parametrize(
    ("cell", "currency"),
    [
        *(
            (cell, None)
            for cell in ("1234,5", "1,234.5", "1.234,5", "1 234,5", "1'234.5", "1.2345E+03", "１２３４．５")
        ),
        ("'1234.5", None),
        ("$ 1,234.50", "USD"),
        ("1.234,50 €", "EUR"),
        ("1234.5p", "GBp"),
        ("CHF 1’234.50", "CHF"),
    ],
)
def test_a_usual_dress_gives_the_number_and_currency(quotes, cell, currency):
    found = quotes(one_column(cell))
    assert (found.values["A"].item(), found.currencies.get("A")) == (1234.5, currency)


@pytest.mark.parametrize("null", ["", "NA", "n/a", "#N/A", "null", "None", "NaN", "-", ".", "#NV", "k.A."])
def test_a_null_word_is_no_quote(columns, null):
    assert columns(one_column("1,5", null, "1,7")) == {"A": [1.5, 1.7]}


def test_three_digits_after_the_only_mark_need_the_option(columns):
    text = one_column("1.234", "1.240")
    with pytest.raises(InputError, match=r'line 2, column A: "1.234" may have .*--decimal'):
        columns(text)
    assert columns(text, decimal=".") == {"A": [1.234, 1.24]}
    assert columns(text, decimal=",") == {"A": [1234, 1240]}


def test_one_telling_cell_settles_the_mark_however_late(columns):
    assert columns(one_column(*["1.234"] * 300, "1.234,5"))["A"][0] == 1234
    assert columns(one_column("¥1,234")) == {"A": [1234]}


@pytest.mark.parametrize("cell", ["0", "-1.5", "inf", "n.a", "#DIV/0!", "about 12", "1.2K", "12.5¹", "1,5", "1.2.3"])
def test_a_bad_price_is_named_by_line_and_column(columns, cell):
    with pytest.raises(InputError, match=r'X\.csv, line 4, column A: "'):
        columns(one_column("1.5", "1.6", cell, "1.7"))


def test_a_column_in_an_unknown_currency_is_refused_and_not_dropped(columns):
    with pytest.raises(InputError, match=r'column B: "RM1.5" is not a price'):
        columns("date,A,B\n2024-01-15,1.5,RM1.5\n")


def test_one_ticker_in_two_currencies_is_refused(columns):
    with pytest.raises(InputError, match="both GBP and GBp"):
        columns(one_column("£1.5", "150p"))


RETURNS = np.random.default_rng(1).normal(0, 0.012, 60).round(6)


@pytest.mark.parametrize("cells", [RETURNS, 100 * RETURNS, 1 + RETURNS, [f"{value:.4%}" for value in RETURNS]])
def test_returns_are_never_taken_for_prices(columns, cells):
    with pytest.raises(InputError, match="--input"):
        columns(one_column(*cells))


@pytest.mark.parametrize("cells", [RETURNS, 100 * RETURNS, [f"{value:.4%}" for value in RETURNS]])
def test_returns_come_back_as_fractions(columns, cells):
    assert columns(one_column(*cells), input="simple-returns")["A"] == pytest.approx(RETURNS, abs=1e-15)


def test_returns_of_unclear_size_need_their_unit(columns):
    text = one_column(*(12 * RETURNS))
    with pytest.raises(InputError, match=r"percent or a fraction.*--return-unit"):
        columns(text, input="log-returns")
    assert columns(text, input="log-returns", return_unit="percent")["A"] == pytest.approx(0.12 * RETURNS)


def test_prices_are_never_taken_for_returns(columns):
    with pytest.raises(InputError, match="look like prices"):
        columns(one_column(*(50 + RETURNS)), input="log-returns")


def test_a_simple_return_cannot_lose_more_than_everything(columns):
    with pytest.raises(InputError, match=r"line 62, column A: .* loses more than everything"):
        columns(one_column(*RETURNS, -1.01), input="simple-returns")
