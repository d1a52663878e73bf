from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from ssdfolio.report.picture import growth_svg

SVG = "{http://www.w3.org/2000/svg}"


def daily(window=250, **growth):
    return pd.concat(
        pd.DataFrame(
            {"window": window, "strategy": name, "date": pd.bdate_range("2015-01-01", periods=len(row)), "growth": row}
        )
        for name, row in growth.items()
    )


def labels(picture):
    return [text.text for text in ElementTree.fromstring(picture).iter(f"{SVG}text")]


def test_lines_start_at_one_and_end_at_their_growth_on_the_axis():
    table = daily(benchmark=np.linspace(1, 0.5, 900), ssd=np.linspace(1, 3, 900))
    picture = growth_svg(pd.concat([daily(window=60, other=[9.0]), table]), 250)
    root = ElementTree.fromstring(picture)
    height = {text.text: float(text.get("y")) - 4 for text in root.iter(f"{SVG}text")}
    for line, final in zip(root.iter(f"{SVG}polyline"), ("0.5", "3"), strict=True):
        ys = [float(point.split(",")[1]) for point in line.get("points").split()]
        assert [ys[0], ys[-1]] == pytest.approx([height["1"], height[final]], abs=0.6)
    assert {"2016", "2017", "2018", "ssd", "3.00", "benchmark", "0.50"} <= set(labels(picture))


def test_twenty_years_of_eight_series_stay_small():
    paths = np.random.default_rng(0).lognormal(0.0004, 0.01, (8, 5000)).cumprod(axis=1)
    assert len(growth_svg(daily(**dict(zip("abcdefgh", paths, strict=True))), 250)) < 30_000


def test_a_label_stays_text():
    assert "<b>A&B</b> " in labels(growth_svg(daily(**{"<b>A&B</b>\x00": [1.0, 1.1]}), 250))


def test_one_flat_day_and_no_day_are_drawn():
    assert "2015-01-01" in labels(growth_svg(daily(ssd=[1.0]), 250))
    assert "No day has been traded yet." in labels(growth_svg(daily(ssd=[1.0]), 60))
