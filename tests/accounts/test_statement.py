import re

import pandas as pd
import pytest

from ssdfolio.report.statement import statement_html
from ssdfolio.schemas.errors import InputError
from tests.accounts.books import OPENING
from tests.browser import PHONE, faults, visit


@pytest.fixture
def tables(books):
    """A pension that gains 1,000 on 10,000 in February while the index gains 2%, and then pays out 1,500."""
    books.move("AAA", "2024-02-15", 60)
    books.move("IDX", "2024-02-15", 1020)
    books.transact(*OPENING, "2024-03-05,withdrawal,,,,1500,,", "2024-04-01,deposit,,,,4242,,")
    pension = books.tables()
    books.transact("2024-01-03,deposit,,,,777777,,", "2024-01-03,buy,BBB,100,20,,,")
    return {name: pd.concat([table.assign(account="rival"), pension[name]]) for name, table in books.tables().items()}


def text_of(page):
    return " ".join(re.sub(r"(?s)<style>.*</style>|<[^>]*>|&nbsp;", " ", page).split())


def test_a_statement_gives_the_value_the_return_the_holdings_the_trades_and_the_flows(tables):
    text = text_of(statement_html("pension", tables, "USD", "^GSPC"))
    assert "Value 9,500.00 Gain since the start 1,000.00 Your return since the start +10.00%" in text
    assert "Feb 2024 +10.00% +2.00% 0.00 1,000.00 11,000.00" in text
    assert "AAA 100 60.00 6,000.00 63.2% Cash 3,500.00 36.8%" in text
    assert "5 Mar 2024 Withdrawal −1,500.00" in text
    assert "3 Jan 2024 Bought 100 AAA 50.00 0.00 −5,000.00" in text


def test_a_statement_has_nothing_of_another_account_of_later_days_or_of_our_jargon(tables):
    page = statement_html("pension", tables)
    assert not re.search("rival|777|BBB|4,242", page)
    assert not re.search("(?i)ssd|dominan|window|strateg|model|rebalanc|benchmark|ledger|weighted|nan", text_of(page))


def test_an_account_with_no_record_has_no_statement(tables):
    with pytest.raises(InputError, match="new has no value on record"):
        statement_html("new", tables)


def test_a_statement_of_one_day_escapes_the_names_in_its_files(books):
    books.transact("2024-03-28,deposit,,,,100,,", "2024-03-28,buy,<B>,1,20,,,")
    page = statement_html("pension", books.tables())
    assert ("<B>" in page, "Bought 1 &lt;B&gt;" in page) == (False, True)


def test_a_statement_fits_a_phone_and_asks_for_nothing(tables, tmp_path):
    (path := tmp_path / "statement.html").write_text(statement_html("pension", tables), encoding="utf-8")
    with visit(path.as_uri(), PHONE) as seen:
        assert faults(seen) == []
        assert seen.page.evaluate(
            "[...document.querySelectorAll('.scroll')].every(e => e.scrollWidth <= e.clientWidth)"
        )
