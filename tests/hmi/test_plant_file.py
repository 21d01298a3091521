"""`--plant-file`, and the line that says where a simulated plant is not the user's."""

import pytest

from hmi.cli.parser import parse
from hmi.cli.plant_options import parameters_from
from hmi.files.plant_file import PlantFile, load_plant, plant_text
from hmi.text.plant import differences
from models import builtin
from models.machine import Machine
from plant_sim.parameters import Parameters

COMMANDS = {
    "run": ["run", "180496", "--sim"],
    "sim": ["sim", "180496", "--listen", "tcp://127.0.0.1:0"],
    "serve": ["serve", "--sim"],
    "demo": ["demo"],
    "campaign": ["campaign"],
}


@pytest.fixture
def plant(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(
        'physics = "consolidating"\nbuild = "ideal"\nbeta = 0.4\nswelling = 0.2\njanssen = 0\n'
    )
    return str(path)


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_every_command_takes_its_physics_and_keys(command, plant):
    made = parameters_from(parse([*command, "--plant-file", plant]))
    keys = {"beta": 0.4, "swelling": 0.2, "janssen": 0}
    assert made == Parameters.nominal(keys, "ideal", "consolidating")


@pytest.mark.parametrize("first", [True, False])
def test_typed_options_override_it_in_either_order(plant, first):
    file = ["--plant-file", plant]
    typed = ["--plant", "beta=0.5", "--plant", "compression_ratio=0", "--build", "good"]
    made = parameters_from(parse(COMMANDS["run"] + (file + typed if first else typed + file)))
    assert (made.beta, made.compression_ratio, made.janssen) == (0.5, 0, 0)
    assert made.seal_friction > 0


@pytest.mark.parametrize("plc", [None, {}, {"unit_id": 7}])
def test_what_is_written_reads_back(tmp_path, plc):
    machine = None if plc is None else Machine(**builtin.machine().model_dump() | {"plc": plc})
    keys = {"alpha": 2e-05, "position_gain": -0.002, "beta": 1}
    written = PlantFile("sharp", "ideal", keys, machine)
    (path := tmp_path / "plant.toml").write_text(plant_text(written, ["Mine"], {"beta": "sure"}))
    assert load_plant(path) == written


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "the file is empty"),
        ("beta = 0.3", "physics is missing"),
        ('format = 2\nphysics = "sharp"', "line 1: format 2 is newer"),
        ('physics = "sharp"\nbeta = 9', "line 2: beta must be at most 1.5"),
        ('physics = "sharp"\ntau = 0.2', "line 2: unknown key tau. Did you mean tau_mpa"),
        ('physics = "sharp"\nswelling = 0.2', "needs a cake that consolidates"),
    ],
)
def test_a_bad_file_gets_one_message(extruder, tmp_path, text, said):
    (path := tmp_path / "bad.toml").write_text(text)
    ran = extruder(*COMMANDS["run"], "--plant-file", path)
    assert (ran.status, ran.err.count("\n")) == (2, 1)
    assert str(path) in ran.err
    assert said in ran.err


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ([*COMMANDS["run"], "--physics", "sharp"], "this plant is consolidating"),
        (["campaign", "--days", "1"], "--days does not go with --plant-file"),
        (["serve", "--plc", "rtu:///no/such/port"], "--plant-file describes a simulated plant"),
    ],
)
def test_it_is_refused_where_it_would_be_ignored(extruder, plant, words, said):
    ran = extruder(*words, "--plant-file", plant)
    assert ran.status == 2
    assert said in ran.err


def test_only_real_differences_from_the_files_are_told():
    recipe, machine = builtin.recipe("180496"), builtin.machine()
    assert differences(Parameters(beta=0.301), [recipe], machine) == ""
    learned = recipe.model_copy(update={"alpha": 0.1, "beta": 0.41})
    said = differences(Parameters(drain_mm=6), [learned, learned], machine)
    assert "it has beta 0.3, not 0.41; drain_mm 6, not 4." in said
