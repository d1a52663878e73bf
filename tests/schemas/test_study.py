from pathlib import Path

import pytest

from ssdfolio import InputError
from ssdfolio.schemas.study import Study, load_study, slug_of


def test_paths_start_from_the_study_file_and_flags_from_the_working_directory(tmp_path):
    (tmp_path / "desk.toml").write_text('data = "prices.csv"\nwindows = 500\n[rebalance]\nholdings = "held.csv"')

    study = load_study(tmp_path / "desk.toml", {"splits": "splits.csv", "cost_bps": 5})

    assert (study.name, study.windows, study.cost_bps) == ("desk", (500,), 5)
    assert (study.data, study.rebalance.holdings) == ((tmp_path / "prices.csv",), tmp_path / "held.csv")
    assert study.splits == Path.cwd() / "splits.csv"
    assert Study.parse(study.model_dump(mode="json")) == study


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_study_saved_by_any_editor_reads_the_same(tmp_path, encoding):
    (tmp_path / "s.toml").write_text('name = "Börse"\r\ndata = "p.csv"\r\n', encoding, newline="")

    assert load_study(tmp_path / "s.toml").name == "Börse"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("window = 750", 'Did you mean "windows"'),
        ("max_weight = 20", "max_weight is 20"),
        ("max_weight = true", "max_weight"),
        ("risk_free = nan", "risk_free"),
        ('start = "2015-3"', "YYYY-MM"),
        ('strategies = ["sdd"]', "'ssd'"),
        ("windows = [750, 750]", "twice"),
        ('tickers = ["KO"]', "not both"),
        ("[group_bounds.tech]\nmax = 0.3", 'needs groups = "FILE"'),
        ("benchmark = ^DJI", "line 2"),
    ],
)
def test_a_bad_key_is_named_with_its_remedy(tmp_path, line, words):
    (tmp_path / "s.toml").write_text(f'data = "p.csv"\n{line}')

    with pytest.raises(InputError, match=r"s\.toml") as refusal:
        load_study(tmp_path / "s.toml")
    assert words in str(refusal.value)


@pytest.mark.parametrize("key", ["notify", "database_url"])
def test_a_secret_put_in_the_study_by_mistake_is_not_repeated(key):
    with pytest.raises(InputError) as refusal:
        Study.parse({"name": "s", "data": "p.csv", key: "https://desk:hunter2@example.com"})
    assert "hunter2" not in str(refusal.value)


def test_a_name_never_becomes_a_path_and_names_stay_apart():
    slugs = [slug_of(name) for name in ("dow", "Dow", "../dow", "dow/", "株", "<b>")]

    assert slugs[0] == "dow"
    assert len(set(slugs)) == len(slugs)
    assert all(slug.replace("-", "").isalnum() and slug.isascii() for slug in slugs)


def test_a_misspelt_key_of_an_account_gets_the_likely_one():
    with pytest.raises(InputError, match='Did you mean "cash_reserve"'):
        Study.parse({"name": "s", "data": "p.csv", "account": {"a": {"cash": 5, "cash_reserv": 0.1}}})
