import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len

from ssdfolio.report import terminal
from ssdfolio.report.grids import Grid

SENTENCE = "applied a 2:1 split that no list names: a move of -49.4% is now +1.2%, and 終値 " * 3 + "x" * 90


def printed(table, width):
    return list(terminal.lines(terminal.grid_of(table, title=SENTENCE), width))


@pytest.mark.parametrize("width", [40, 60, 80, 100])
def test_sentences_wrap_and_lose_nothing(width):
    findings = pd.DataFrame({"severity": ["repair"], "check": "unlisted-split", "ticker": "DB1", "message": SENTENCE})

    lines = printed(findings, width)

    assert max(map(cell_len, lines)) <= width
    assert "".join("".join(lines).split()).count("".join(SENTENCE.split())) == 2  # the title, and the message


@pytest.mark.parametrize("width", [60, 80, 100])
def test_each_part_of_a_wide_table_says_whose_numbers_it_has(width):
    label = "scan[max_weight=0.1,ssd_tail_scale=0.8]"
    numbers = {f"measure_{number}": 1 + number / 100 for number in range(20)}
    table = pd.DataFrame({"window": [750], "strategy": label, **numbers, "note": "A short note."})

    text = "\n".join(lines := printed(table, width))

    assert max(map(cell_len, lines)) <= width
    assert all(f"{value:.4f}" in text for value in numbers.values())
    assert text.count("scan[max_weight=0.1") == text.count("strategy") > 1


def test_rounding_error_prints_as_zero_and_a_missing_answer_as_nothing():
    table = pd.DataFrame({"margin": [-1e-19, 2.5e-5, np.nan], "holds": pd.array([True, False, None], "boolean")})

    assert terminal.grid_of(table).rows == [["0.0000000", "yes"], ["0.0000250", "no"], ["", ""]]


def test_a_column_keeps_its_decimals_and_only_a_number_that_they_would_hide_gets_an_exponent():
    table = pd.DataFrame({"costs": [-0.0058, 0.00105, 3e-7]})

    assert terminal.grid_of(table).rows == [["-0.00580"], ["0.00105"], ["3.00e-07"]]


def test_a_part_that_holds_only_labels_keeps_its_rows():
    labels = {f"label{number}": [f"cell-{number}-of-some-length"] for number in range(6)}

    text = " ".join(printed(pd.DataFrame({**labels, "weight": 0.5}), 60))

    assert all(cell in text for (cell,) in labels.values())


def test_the_demos_table_fits_a_hundred_columns_whole():
    names = "benchmark equal-weight min-variance mean-variance dcc-min-variance dcc-mean-variance ssd ssd-scaled"
    header = ["year", *names.split(), "ssd-calibrated"]

    lines = list(terminal.lines(Grid("", header, [["fallbacks", *["99.9999"] * 9]]), 100))

    assert max(map(len, lines)) <= 100
    assert lines[-1].count("99.9999") == 9


def test_a_narrow_terminal_gets_every_number_whole_and_no_control_character():
    header, row = ["year", *(f"long-name-{n}" for n in range(8))], ["\x1b[31m", *(f"1.000{n}" for n in range(8))]

    lines = list(terminal.lines(Grid("", header, [row]), width=40))

    assert max(map(len, lines)) <= 40
    assert set(row[1:]) <= set(" ".join(lines).split())
    assert "\x1b" not in "".join(lines)


def test_a_table_of_text_alone_is_divided_too():
    table = pd.DataFrame({f"column{n}": [f"cell-{n}-of-some-length"] for n in range(8)})

    lines = list(terminal.lines(terminal.grid_of(table), width=80))

    assert max(map(len, lines)) <= 80
    assert set(table.iloc[0]) <= set(" ".join(lines).split())
