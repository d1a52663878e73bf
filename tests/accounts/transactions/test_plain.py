import io

import pandas as pd
import pytest

from ssdfolio import InputError, read_transactions
from ssdfolio.reader.warning import DataWarning

pytestmark = pytest.mark.filterwarnings("error::ssdfolio.reader.warning.DataWarning")

HEADER = "date,type,ticker,shares,price,amount,fee,currency\n"
DEPOSIT = "2026-05-01,deposit,,,,100000,,\n"
BUY = "2026-05-04,buy,KO,500,61.20,,4.95,\n"
DIVIDEND = "2026-07-01,dividend,KO,,,255,,\n"


def test_the_plain_form_comes_back_oldest_first(write):
    assert read_transactions(write(HEADER + DIVIDEND + BUY + DEPOSIT)).to_csv(index=False).split() == [
        HEADER.strip(),
        "2026-05-01,deposit,,,,100000.0,0.0,",
        "2026-05-04,buy,KO,500.0,61.2,,4.95,",
        "2026-07-01,dividend,KO,,,255.0,0.0,",
    ]


@pytest.mark.parametrize(
    ("row", "shares", "cash"),
    [
        ("buy,KO,10,60,,1,", 10, -601),
        ("buy,KO,10,60,601,1,", 10, -601),  # the amount plainly has the fee in it
        ("buy,KO,-10,60,,-1,", -10, 601),
        ("Sell,KO,10,,600,1,", -10, 599),
        ("withdrawal,,,,50,2,", 0, -52),
        ("dividend,KO,10,0.5,,,", 0, 5),
        ("interest,,,,-3,,", 0, -3),
        ("fee,,,,,3,", 0, -3),
        ("tax,KO,,,-3,,", 0, 3),
        ("Transfer in,KO,10,60,,,", 10, 0),
        ("transfer-out,KO,10,,600,,", -10, 0),
        ("adjustment,KO,-10,,700,,", -10, 700),
        ("adjustment,KO,10,30,,,", 10, 0),
    ],
)
def test_the_type_gives_the_sign_and_a_negative_figure_reverses_it(balances, row, shares, cash):
    held, money = balances(f"{HEADER}2026-05-04,{row}\n")
    assert (held.get("KO", 0), money.get("", 0)) == (shares, cash)


@pytest.mark.parametrize("row", ["buy,BP.L,100,450,,500,GBX", "buy,BP.L,100,450p,,£5,", "buy,BP.L,100,4.5,,5,gbp"])
def test_pence_are_counted_as_pounds(balances, row):
    assert balances(f"{HEADER}2026-05-04,{row}\n") == ({"BP.L": 100}, {"GBP": -455})


def test_overlapping_downloads_count_once_but_equal_rows_of_one_file_twice(write, tmp_path):
    write(HEADER + DEPOSIT + BUY, "may.csv")
    write(HEADER + BUY + BUY + DIVIDEND, "summer.csv")
    assert read_transactions(tmp_path)["type"].tolist() == ["deposit", "buy", "buy", "dividend"]


def test_a_row_that_a_later_download_may_correct_draws_a_warning(balances):
    with pytest.warns(DataWarning, match=r"0.csv, line 2 and .*1.csv, line 2 have the same shares"):
        assert balances(HEADER + BUY, HEADER + BUY.replace("4.95", "1"))[0] == {"KO": 1000}


def test_titles_notes_and_totals_do_no_harm(balances):
    assert balances(f"My trades\n\n{HEADER}{BUY}\nTotal,,,500,,,4.95,\nChecked in June\n")[0] == {"KO": 500}


def test_a_header_alone_is_an_account_with_no_transactions(write):
    assert read_transactions(write(HEADER)).shape == (0, 8)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_workbooks_and_parquet_read_like_text(write, tmp_path, suffix):
    frame, path = pd.read_csv(io.StringIO(HEADER + DEPOSIT + BUY), parse_dates=["date"]), tmp_path / f"a.{suffix}"
    frame.to_excel(path, index=False) if suffix == "xlsx" else frame.to_parquet(path)
    pd.testing.assert_frame_equal(read_transactions(path), read_transactions(write(HEADER + DEPOSIT + BUY)))


def test_another_form_is_read_by_its_own_headings_words_and_signs(write):
    text = (
        "Tag;Art;Papier;Stück;Kurs;Betrag;Spesen\n15.05.2026;Kauf Xetra;SAP;10;200,50;-2.010,00;-5,00\n"
        "18.05.2026;Verkauf;SAP;-4;210,00;835,00;-5,00\n19.05.2026;Notiz;;;;0;\n20.05.2026;Steuer;SAP;;;-7,50;\n"
    )
    rows = read_transactions(
        write(text),
        columns={"type": "Art", "ticker": "Papier", "price": "Kurs", "amount": "Betrag", "fee": "Spesen"},
        types={"buy": "Kauf", "sell": ["Verkauf"], "tax": "Steuer", "ignore": "Notiz"},
        signs="signed",
    )
    assert rows[["type", "shares", "amount", "fee"]].fillna(0).to_numpy().tolist() == [
        ["buy", 10, 2005, 5],
        ["sell", 4, 840, 5],
        ["tax", 0, 7.5, 0],
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2026-05-05,gift,KO,5,,,,", 'line 3: "gift" is not a known kind.*transaction_types'),
        ("2026-05-05,,KO,5,60,,,", "line 3: .* is not a known kind"),
        (",buy,KO,5,60,,,", "line 3, column date.*is no date"),
        ("2026-05-05,buy,,5,60,,,", "line 3: this buy has shares but no ticker"),
        ("2026-05-05,buy,KO,,60,,,", "line 3: this buy has no shares"),
        ("2026-05-05,buy,KO,5,,,,", "line 3: this buy has neither a price nor an amount"),
        ("2026-05-05,buy,KO,5,60,-300,,", 'line 3: .* differ in sign.*"signed"'),
        ("2026-05-05,buy,KO,five,60,,,", "line 3, column shares"),
        ("2026-05-05,buy,KO,5,60,20,,1,USD", "line 3 has 9 cells"),
        ("2026-05-05,deposit,,,,,,", "line 3: this deposit has no amount"),
        ("2026-05-05,deposit,KO,5,60,,,", "line 3: .* transfer-in"),
        ("2026-05-05,deposit,,,,5,,dollars", 'line 3: "dollars" is not a currency'),
    ],
)
def test_a_bad_row_is_refused_by_its_line(write, row, message):
    with pytest.raises(InputError, match=message):
        read_transactions(write(f"{HEADER}{BUY}{row}\n"))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("ticker,shares,price\nKO,5,60\n", {}, "lacks the columns date, type.*It has ticker, shares, price"),
        (HEADER + BUY, {"columns": {"fee": "Spesen"}}, 'no column "Spesen"'),
        (HEADER + BUY, {"types": {"purchase": "Kauf"}}, '"purchase" is not a type'),
        (HEADER + "03/04/2026,deposit,,,,5,,\n", {}, "date_order"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_remedy(write, text, options, message):
    with pytest.raises(InputError, match=message):
        read_transactions(write(text), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + BUY + "2026-05-05,sell,KO,-5,60,,,\n", "line 3: every sell has a negative figure"),
        (HEADER + "2026-05-05,buy,KO,5,60,3,,\n", "line 2 .* not shares × price"),
        ("date,type,ticker,shares,price,stamp duty\n2026-05-05,buy,KO,5,60,1.5\n", "did not use stamp duty"),
        ("date,type,amount,account\n2026-05-05,deposit,5,A\n2026-05-05,deposit,5,B\n", "2 accounts"),
    ],
)
def test_what_may_be_meant_otherwise_draws_a_warning(write, text, message):
    with pytest.warns(DataWarning, match=message):
        read_transactions(write(text))
