import shlex

import pytest


@pytest.fixture
def too_soon(tmp_path):
    """The printed law trusts the recipe's α, which here is five times the batch's."""
    recipe = tmp_path / "too hopeful.toml"
    recipe.write_text('name = "hopeful"\npressure_mpa = 5\nstroke_mm = 11\nalpha = 5\n')
    return recipe, "--timing", "printed", "--plant", "alpha=1", "--length", 60, "--workers", 1


@pytest.mark.long
def test_a_bad_run_fails_the_campaign_and_its_command_replays_it_exactly(extruder, too_soon):
    ran = extruder("campaign", *too_soon, "--runs", 2, "--seed", 3, "--json")
    assert ran.status == 1
    assert (ran.json["runs"], ran.json["runs_with_wet_stroke"]) == (2, 2)
    assert [each["seed"] for each in ran.json["violations"]] == [3, 4]
    second = ran.json["violations"][1]
    assert second["plant"]["alpha"] == 1

    replay = shlex.split(second["replay"])[1:]
    assert extruder(*replay, "--json").json["violations"] == [second]
    text = extruder(*replay).out
    for part in (second["replay"], "alpha=1 beta=", "clean: wet strokes with no fault"):
        assert part in text


@pytest.mark.long
def test_a_sound_campaign_passes(extruder):
    ran = extruder("campaign", "--runs", 1, "--plant", "alpha=0.7", "--stroke", "auto", "--json")
    assert (ran.status, ran.json["violations"], ran.err) == (0, [], "")
    assert (ran.json["completed"], ran.json["blowouts"]) == (1, 0)
    assert 0.5 < ran.json["median_share_of_limit"] < 1.1


@pytest.mark.long
def test_a_day_is_played_and_summed_up(extruder):
    ran = extruder("campaign", "--days", 1, "--seed", 7, "--json")
    assert (ran.status, ran.json["days"], ran.json["violations"]) == (0, 1, [])
    assert ran.json["pipes"] > 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--days", "2", "--pipes", "3"], "--days does not go with --pipes"),
        (["--runs", "0"], "whole number"),
        (["--runs", "100001"], "from 1 to 100000"),
        (["--seed", "-1"], "0 or more"),
        (["--length", "5"], "--length: it should be greater than or equal to 10"),
        (["--pipes", "999999"], "--pipes"),
        (["--pressure", "19"], "MPa"),
        (["--workers", "9999"], "at most 256"),
        (["--workers", "1", "--scheduler", "x"], "not allowed with"),
        (["--plant", "tau=0.1"], "Did you mean tau_mpa?"),
        (["--scheduler", "bogus://127.0.0.1"], "not the address of a Dask scheduler"),
        (["--period", "10"], "Add --timing fixed"),
        (["--timing", "fixed", "--period", "9999"], "--period: it should be less than"),
        (["--physics", "soft"], "consolidating"),
        (["nonesuch"], "no such file"),
    ],
)
def test_bad_input_is_refused(extruder, words, message):
    ran = extruder("campaign", *words)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_the_physics_reaches_the_plants_and_the_replay(extruder, too_soon):
    ran = extruder("campaign", *too_soon, "--runs", 1, "--physics", "Consolidating", "--json")
    [bad] = ran.json["violations"]
    assert bad["plant"]["compression_ratio"] > 0
    assert bad["truth"]["wet_strokes"] > 0
    assert "--physics consolidating" in bad["replay"]
