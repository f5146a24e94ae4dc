import re
import tomllib

import pytest

from gridkeeper.data.problems import InputError
from gridkeeper.data.settings.loading import load_settings, parse_overrides
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.templates import create_workspace


def load(tmp_path, text, overrides=None, encoding="utf-8"):
    path = tmp_path / "gridkeeper.toml"
    path.write_text(text, encoding=encoding)
    return load_settings(path, overrides)


def test_every_fault_is_listed_and_the_sound_settings_survive(tmp_path):
    text = 'seed = 7\ndiscount_rate = 4\ntimezone = "Mars"\n[classes.a]\nreplacment_cost = 1\n[[sources]]\npath = 3'
    settings, problems = load(tmp_path, text)
    found = {problem.column_name: problem.message for problem in problems}
    assert "did you mean 'replacement_cost'" in found["classes.a.replacment_cost"]
    assert {"discount_rate", "timezone", "source 1, path"} <= set(found)
    assert settings.seed == 7


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_saved_by_windows_editors_are_read(tmp_path, encoding):
    assert load(tmp_path, 'currency = "€"', encoding=encoding)[0].currency == "€"


def test_overrides_are_typed_and_reach_nested_keys(tmp_path):
    overrides = parse_overrides(["classes.a.hazard.shape=2", "classes.a.hazard.scale_years=9.5", "currency=GBP"])
    settings, problems = load(tmp_path, "[classes.a]", overrides)
    assert not problems
    assert load(tmp_path, "", {"discount_rate": "4%"})[1][0].file == "--set"
    assert (settings.classes["a"].hazard.scale_years, settings.currency) == (9.5, "GBP")


def test_an_override_of_a_misspelt_class_is_refused(tmp_path):
    with pytest.raises(InputError, match="did you mean 'power'"):
        load(tmp_path, "[classes.power]", {"classes.powr.failure_cost": 1})


def test_the_template_is_valid_with_every_example_line_switched_on(tmp_path):
    text = create_workspace(tmp_path).settings_file.read_text(encoding="utf-8")
    switched_on = re.sub(r"^# (?=\[|\w+ = )", "", text, flags=re.MULTILINE)
    assert Settings.model_validate(tomllib.loads(switched_on)).classes["distribution"].replacement_cost == 18000
