"""`extruder.simulate`: what it takes, what it refuses, and what its trace shows."""

import asyncio
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tomlkit

import extruder as api
from plant_sim import rig
from plant_sim.pytest_plugin import simulate_run  # noqa: F401 (in case it is not installed)
from tests.controller import short

QUICK = {"recipe": "recipe.toml", "machine": "machine.toml", "length_mm": 20}
BRIEF = QUICK | {"faults": "estop@15"}


def test_importing_it_loads_nothing_else():
    code = "import sys; was = set(sys.modules); import extruder; print(*set(sys.modules) - was)"
    root = Path(api.__file__).parents[1]
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=root)
    loaded = {name.partition(".")[0] for name in ran.stdout.split()}
    assert loaded - sys.stdlib_module_names == {"extruder"}


@pytest.mark.long
def test_it_gives_the_run_of_the_command_and_of_the_rig(extruder):
    words = "run recipe.toml --machine machine.toml --sim --length 20 --build good --seed 3 --json"
    run = api.simulate(**QUICK, build="good", seed=3, trace=False)
    order = rig.order_of(short.RECIPE, 1, 20)
    assert run.truth == rig.simulate(order, machine=short.MACHINE, build="good", seed=3).truth
    assert run.truth.as_json() == extruder(*words.split()).json["truth"]
    assert (run.trace, run.violations) == ({}, ())


def test_the_trace_sets_the_estimate_beside_the_truth():
    run = api.simulate(**QUICK, plant={"alpha": 0.8})
    trace = run.trace
    assert len({len(column) for column in trace.values()}) == 1
    assert np.diff(trace["time_s"]) == pytest.approx(0.05)
    assert {"fill", "advance plate", "stroke", "cut", "vent"} <= set(trace["phase"])
    assert not np.isnan(trace["cake_mm"]).any()
    dwell = trace["phase"] == "dwell"
    assert 0.95 < np.corrcoef(trace["cake_mm"][dwell], trace["true_cake_mm"][dwell])[0, 1] < 1
    assert np.ptp(trace["true_cake_mm"][dwell]) > 5
    noise_mpa = (trace["pressure_mpa"] - trace["true_pressure_mpa"])[dwell].std()
    assert noise_mpa == pytest.approx(short.MACHINE.sensors.pressure_noise_mpa, rel=0.2)
    assert trace["true_made_mm"][-1] == pytest.approx(200 + run.truth.pipe_lengths_mm[0])


def test_names_paths_and_objects_give_the_same_run(files):
    (files / "plant.toml").write_text('physics = "sharp"\nbuild = "good"\nalpha = 2\n')
    order = api.load_order("order.toml")
    runs = [
        api.simulate("order.toml", "machine.toml", plant="plant.toml", faults="estop@15", trace=1),
        api.simulate(
            files / "recipe.toml",
            files / "machine.toml",
            plant=api.load_plant("good", {"alpha": np.float64(2)}),
            faults=["ESTOP@15s"],
            pipes=np.int64(2),
            length_mm=20,
        ),
        api.simulate(
            order, short.MACHINE, plant={"alpha": 2}, build="good", faults=[api.Fault("estop", 15)]
        ),
    ]
    assert runs[0].truth == runs[1].truth == runs[2].truth != api.simulate(**BRIEF).truth
    assert np.diff(runs[0].trace["time_s"]) == pytest.approx(1)
    assert (runs[0].report.outcome, runs[0].violations) == ("aborted", ())
    assert api.load_recipe(180496).name == "180496"


def test_a_change_to_one_key_leaves_the_rest():
    stored = Path(__file__).parents[1] / "released/60bc001"
    for load, name in [
        (api.load_recipe, "180496"),
        (api.load_recipe, stored / "recipe.toml"),
        (api.load_machine, "prototype"),
        (api.load_machine, stored / "machine.toml"),
    ]:
        assert load(name, {"name": "x"}) == load(name).model_copy(update={"name": "x"})
    with pytest.raises(api.InputError, match="not a dict"):
        api.load_plant("good", ["alpha"])


def test_the_hand_steps_and_the_manual_moves_are_done():
    machine = api.load_machine("machine.toml", {"operator.confirms": ["plug", "cut"]})
    run = api.simulate(**QUICK | {"machine": machine}, timing="manual")
    assert (run.report.outcome, run.violations) == ("completed", ())
    assert {move.timing for move in run.moves} == {"manual"}


def test_it_runs_in_a_notebook_whose_loop_is_running():
    async def cell():
        return api.simulate(**BRIEF)

    assert asyncio.run(cell()).truth == api.simulate(**BRIEF).truth


def test_a_coarse_register_shows_in_the_readings():
    coarse = {"address": 10, "type": "int32", "scale": 0.025}
    plc = short.MACHINE.plc.model_dump(exclude_none=True)
    plc["status"]["piston_mm"] = coarse
    machine = api.load_machine("machine.toml", {"plc": plc})
    counts = api.simulate(**BRIEF | {"machine": machine}).trace["piston_mm"] / 0.025
    assert np.ptp(counts) > 10
    assert counts == pytest.approx(counts.round())


def test_frames_change_nothing_on_a_machine_without_some_sensors(extruder, files):
    plc = short.MACHINE.plc.model_dump(exclude_none=True)
    for signal in ("piston_mm", "plate_force_n"):
        del plc["status"][signal]
    (files / "bare.toml").write_text(short.MACHINE_TOML + tomlkit.dumps({"plc": plc}))
    run = "run recipe.toml --machine bare.toml --length 20"
    words = f"{run} --sim --fault estop@70 --json".split()
    direct, framed = extruder(*words).json, extruder(*words, "--link", "modbus").json
    assert direct["truth"]["plate_steps"] == framed["truth"]["plate_steps"] > 0
    assert direct["learned"] == framed["learned"]
    refused = extruder(*run.split(), "--plc", f"rtu://{files}/port", "--link", "modbus")
    assert "--link goes with --sim" in refused.err


def test_a_plant_files_machine_is_simulated_unless_another_is_given(extruder, files):
    machine = tomlkit.dumps({"machine": tomlkit.loads(short.MACHINE_TOML).unwrap()})
    (files / "plant.toml").write_text(f'physics = "sharp"\n{machine}')
    words = "run recipe.toml --length 20 --sim --plant-file plant.toml --fault estop@15 --json"
    filed = api.simulate("recipe.toml", plant="plant.toml", faults="estop@15").truth
    assert filed == api.simulate(**BRIEF).truth
    assert extruder(*words.split()).json["truth"] == filed.as_json()
    assert "Give its own file" in extruder(*words.split(), "--save-learned").err
    extruder(*words.split(), "--machine", "prototype")
    history = api.history()
    assert [history.run(run.id).machine.name for run in history.runs()] == ["prototype", "short"]


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        ({"recipe": "recip.toml"}, "Did you mean recipe.toml"),
        ({"recipe": None}, "the recipe cannot be of type NoneType"),
        ({"recipe": "machine.toml"}, "machine.toml, line 3: unknown key head"),
        ({"machine": short.RECIPE}, "the machine cannot be of type Recipe"),
        ({"length_mm": -5}, "length_mm must be at least 10, not -5"),
        ({"length_mm": object()}, "a value that no file could"),
        ({"pipes": 1.5}, "pipes must be a whole number"),
        ({"pressure_mpa": 90}, "friction window"),
        ({"period_s": 10}, "only for fixed timing"),
        ({"timing": "fixd"}, "Did you mean fixed?"),
        ({"plant": {"alfa": 1}}, "Did you mean alpha?"),
        ({"plant": {"alpha": "1"}}, "Give a number."),
        ({"plant": {"alpha": True}}, "Give a number."),
        ({"plant": object()}, "an object with advance_to, read and write"),
        ({"physics": len}, "a subclass of extruder.Physics"),
        ({"faults": "estop@1,reboot@3"}, "more than one fault"),
        ({"plant": "plant.toml"}, "plant.toml: no such file"),
        ({"plant": api.Physics}, "Give it as physics=."),
        ({"plant": "consolidating", "physics": "sharp"}, "this plant is consolidating"),
        ({"physics": api.Physics, "plant": {"segregation": 0.1}}, "takes the place of"),
        ({"build": "best"}, "Choose from ideal, good, workshop."),
        ({"seed": -1}, "seed cannot be -1"),
        ({"faults": True}, "True is not a fault"),
        ({"faults": [("estop", 3)]}, "is not a fault"),
        ({"trace": "yes"}, "trace cannot be 'yes'"),
        ({"record": "recipe.toml"}, "this file exists"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(wrong, said):
    with pytest.raises(api.InputError) as refused:
        api.simulate(**QUICK | wrong)
    assert said in str(refused.value)


@pytest.mark.parametrize(
    "call",
    [
        lambda: rig.simulate("180496"),
        lambda: rig.simulate(short.ORDER, machine="machine.toml"),
        lambda: rig.simulate(short.ORDER, plant=Path("plant.toml")),
        lambda: rig.simulate(short.ORDER, faults=["estop@3"]),
        lambda: rig.run_campaign(short.ORDER, 1, machine="machine.toml"),
        lambda: rig.order_of("recipe.toml"),
    ],
)
def test_the_rig_points_a_name_to_the_package_that_takes_it(call):
    with pytest.raises(api.InputError, match=r"extruder\.(simulate|load_recipe)"):
        call()


def test_the_fixture_takes_paths(simulate_run):  # noqa: F811
    run = simulate_run("recipe.toml", machine="machine.toml", plant="good", faults=["estop@15"])
    assert run.truth == api.simulate(**BRIEF, build="good").truth


def test_an_alpha_that_is_read_off_the_mix_follows_a_change_of_the_mix():
    thicker = {"mix.tylose_percent_of_water": 1.0}
    derived = api.load_recipe("180496", {"alpha": None})
    expected = api.load_recipe("180496", {"alpha": None, **thicker}).alpha
    assert api.load_recipe(derived, thicker).alpha == expected < derived.alpha
    stated = api.load_recipe(derived, {"alpha": derived.alpha})
    assert api.load_recipe(stated, thicker).alpha == derived.alpha


def test_a_recipe_whose_notes_speak_of_an_item_is_no_order(files):
    (files / "recipe.toml").write_text(
        'notes = """\nItem 4 of the trials\n"""\n' + short.RECIPE_TOML
    )
    assert api.simulate(**QUICK, faults="estop@1").report.outcome == "aborted"


def test_a_timing_or_a_plant_of_ones_own_may_be_an_empty_collection():
    class Noting(list):
        def __call__(self, move):
            return move.paced

    class Unplugged(list):
        def advance_to(self, time_s):
            self.clock_ms = round(1000 * time_s)

        def read(self):
            return api.Status(clock_ms=self.clock_ms, guard_closed=False)

        def write(self, command): ...

    assert "own" in api.simulate(**QUICK, timing=Noting(), faults="estop@2").trace["timing"]
    with pytest.raises(api.InputError, match="a guard is open"):
        api.simulate(**QUICK, plant=Unplugged())
