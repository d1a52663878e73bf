"""Every signature, flag, study key and deployment that a release documents is still there, with its default."""

import inspect
import json
from pkgutil import resolve_name

import pytest
import yaml
from typer.main import get_command

from ssdfolio.cli.main import app
from ssdfolio.schemas.study import Study, load_study
from tests.processes import REPOSITORY
from tests.released.surface import FLAG_DEFAULTS, FLAGS, KEY_DEFAULTS, KEY_VALUES, SIGNATURES

NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


def positional(parameters):
    return [name for name, parameter in parameters.items() if parameter.kind is parameter.POSITIONAL_OR_KEYWORD]


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_call_that_was_documented_still_binds_to_the_same_arguments(name):
    released = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    today = inspect.signature(resolve_name(name)).parameters

    assert positional(today)[: len(positional(released))] == positional(released)
    for argument, parameter in released.items():
        if parameter.kind in NAMED:
            assert today[argument].default == parameter.default, argument
        else:
            assert parameter.kind in {other.kind for other in today.values()}, argument
    added = [parameter for argument, parameter in today.items() if argument not in released and parameter.kind in NAMED]
    assert [parameter.name for parameter in added if parameter.default is parameter.empty] == []


def options_of(command):
    parameters = get_command(app).commands[command].params
    return {flag: parameter for parameter in parameters for flag in (*parameter.opts, *parameter.secondary_opts)}


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags_and_needs_no_new_one(command):
    options, released = options_of(command), set(FLAGS[command].split())

    assert released <= set(options)
    assert {flag for flag, option in options.items() if option.required and flag.startswith("--")} <= released


@pytest.mark.parametrize("usage", FLAG_DEFAULTS)
def test_a_flag_keeps_its_default(usage):
    command, flag = usage.split()

    assert str(options_of(command)[flag].default) == FLAG_DEFAULTS[usage]


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {as_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)


def study_with(folder, keys):
    (path := folder / "study.toml").write_text("".join(f"{key} = {as_toml(value)}\n" for key, value in keys.items()))
    return load_study(path)


@pytest.mark.parametrize("key", KEY_VALUES)
def test_a_study_key_takes_every_value_that_was_documented(tmp_path, key):
    usual = {"data": "prices.csv", "groups": "groups.csv", "splits": "splits.csv"}
    if key == "return_unit":
        usual["input"] = "simple-returns"

    for value in KEY_VALUES[key]:
        assert key.partition(".")[0] in study_with(tmp_path, usual | {key: value}).given


def test_a_study_takes_yahoo_symbols_in_place_of_files(tmp_path):
    assert list(study_with(tmp_path, {"tickers": ["KO", "^DJI"]}).tickers) == ["KO", "^DJI"]


def test_the_study_keys_keep_their_defaults(tmp_path):
    settings = study_with(tmp_path, {"data": "prices.csv"}).model_dump(mode="json")
    settings |= {f"rebalance.{key}": value for key, value in settings["rebalance"].items()}

    assert {key: settings[key] for key in KEY_DEFAULTS} == KEY_DEFAULTS
    assert settings["name"] == "study"


def test_the_schema_for_editors_lists_every_key(cli):
    listed = json.loads(cli("schema").out)["properties"]

    assert {key.partition(".")[0] for key in KEY_VALUES} | {"tickers"} <= set(listed)


def test_up_serves_the_same_deployments():
    from ssdfolio.flows.deployments import deployments

    served = deployments("dow.toml", Study.parse({"name": "dow", "data": "prices.csv"}), "XNYS")
    by_name = {f"{deployment.flow_name}/{deployment.name}": deployment for deployment in served}

    assert {"ssdfolio-monthly/dow", "ssdfolio-monthly/dow-accept", "ssdfolio-backfill/dow"} <= set(by_name)
    assert by_name["ssdfolio-monthly/dow-accept"].parameters["accept"] is True
    assert all(schedule.parameters["skip_if_issued"] for schedule in by_name["ssdfolio-monthly/dow"].schedules)


def test_prefect_yaml_keeps_its_deployments_and_their_entry_points_import():
    listed = yaml.safe_load((REPOSITORY / "prefect.yaml").read_text())["deployments"]

    names = {f"{resolve_name(deployment['entrypoint']).name}/{deployment['name']}" for deployment in listed}

    assert {"ssdfolio-monthly/study", "ssdfolio-monthly/study-accept", "ssdfolio-backfill/study"} <= names
