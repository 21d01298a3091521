"""The estimator alone, driven from recorded samples."""

import math

import numpy as np
import pytest

from models.process.estimation import state, tuning
from models.process.estimation.filter import Noise
from models.process.estimation.onsets import Onset, Onsets
from models.process.estimation.trace import Sample
from tests.models.process.recordings import MACHINE, replay

PROVEN = 4  # moves


@pytest.fixture(scope="module")
def sharp():
    return replay("sharp")


def with_travel(more_mm):
    """Adds to the piston's reading, by the time."""

    def alter(sample):
        if sample.piston_mm is None:
            return sample
        return sample._replace(piston_mm=sample.piston_mm + more_mm(sample.time_s))

    return alter


def test_the_true_cake_lies_within_the_stated_uncertainty(sharp):
    _, moves = sharp
    assert len(moves) > 15
    for move in moves:
        assert abs(move.cake.value - move.true_cake_mm) < tuning.CONFIDENCE_SD * move.cake.sd
    assert moves[-1].cake.sd < 0.5


def test_it_learns_the_slurry_although_the_recipe_is_half_as_quick(sharp):
    belief = sharp[0].belief
    # The plant's β of 0.36 is at 5 MPa, and rises as the pressure to the power of 0.2.
    assert belief.beta.value == pytest.approx(0.36 * (14 / 5) ** 0.2, rel=0.03)
    assert belief.alpha.value == pytest.approx(0.5, rel=0.15)


def test_a_sharp_front_fits_and_shows_no_fault(sharp):
    assert max(move.misfit for move in sharp[1]) < 0.6
    assert {move.fault for move in sharp[1]} == {None}


def test_a_cake_that_consolidates_does_not_fit():
    _, moves = replay("consolidating")
    assert max(move.misfit for move in moves[1:PROVEN]) > 1


def test_drains_that_seem_far_more_open_than_their_file_says_are_a_misfit():
    head = MACHINE.head.model_copy(update={"drain_mm": 20, "drain_sd_mm": 15})
    _, moves = replay("sharp", machine=MACHINE.model_copy(update={"head": head}))
    assert moves[PROVEN].misfit > 1


def test_the_same_samples_give_the_same_estimates(sharp):
    assert replay("sharp")[1] == sharp[1]


def test_a_leak_is_named_with_its_onset_and_its_size():
    opens_s, leak = 200, 0.01  # in mm of annulus for each MPa·s
    speed_mm_per_s = leak * 14 / MACHINE.pipe_per_piston
    estimator, moves = replay("sharp", with_travel(lambda s: speed_mm_per_s * max(s - opens_s, 0)))
    named = next(move for move in moves if move.fault)
    assert (named.fault.kind, named.fault.since_mm < 35) == ("leak", True)
    assert opens_s < named.time_s < opens_s + 25
    assert estimator.leak.value == pytest.approx(leak, rel=0.25)


@pytest.mark.parametrize("opens_s", range(196, 208))
def test_a_leak_that_opens_in_mid_dwell_is_not_taken_for_cake(opens_s):
    speed_mm_per_s = 0.02 * 14 / MACHINE.pipe_per_piston
    _, moves = replay("sharp", with_travel(lambda s: speed_mm_per_s * max(s - opens_s, 0)))
    for move in moves[PROVEN:]:
        assert move.cake.value - move.true_cake_mm < 2 * move.cake.sd
    assert "leak" in {move.fault.kind for move in moves if move.fault}


def test_an_old_charge_that_sets_does_not_make_the_next_one_seem_quick():
    slowed_mm, last_mm = 0.0, None

    def setting(sample):
        nonlocal slowed_mm, last_mm
        if sample.piston_mm is not None:
            crept_mm, last_mm = sample.piston_mm - (last_mm or 0), sample.piston_mm
            if crept_mm < 0.1:  # and so is no move
                slowed_mm -= crept_mm * math.expm1(-max(sample.time_s - 170, 0) / 300)
            sample = sample._replace(piston_mm=sample.piston_mm - slowed_mm)
        return sample._replace(age_s=sample.age_s + 3600)

    estimator, moves = replay("sharp", setting)
    assert estimator.belief.alpha_decay_per_h.value > 2
    estimator.pressure_coming_on(moves[-1].time_s + 60, refilled=True)
    estimator.sample(Sample(moves[-1].time_s + 61, 0, 0, 14, None, settled=True))
    assert estimator.belief.alpha.value == pytest.approx(0.5, rel=0.5)


def test_a_piston_that_is_not_read_widens_the_uncertainty(sharp):
    _, blind = replay("sharp", lambda s: s._replace(piston_mm=None) if s.time_s > 180 else s)
    assert blind[-1].cake.sd > 1.1 * sharp[1][-1].cake.sd


def test_a_piston_that_wavers_far_more_than_any_machine_does_is_a_misfit():
    _, moves = replay("sharp", with_travel(lambda s: 0.1 * (s > 180) * math.sin(2 * s)))
    assert (
        max(move.misfit for move in moves if move.time_s < 180) < 1 < max(m.misfit for m in moves)
    )


@pytest.mark.parametrize(("log_sd", "fits"), [(0.5, True), (0.15, False)])
def test_a_roughness_over_its_limit_is_a_misfit_only_if_it_is_known(log_sd, fits):
    noise = Noise(np.array([2.4, 1]), np.array([2.2, 6.8]), np.array([log_sd**-2, 1]), None)
    assert (max(noise.misfits) <= 1) == fits


@pytest.mark.parametrize(
    ("log_odds", "cake_mm", "sure"), [(5, 11, False), (15, 2, False), (8, 6, True), (8, -1, True)]
)
def test_a_clog_that_chance_or_the_margin_accounts_for_is_not_admitted(log_odds, cake_mm, sure):
    assert Onset("clog", 0, log_odds, None, cake_mm).is_sure is sure


def test_a_growing_clog_that_has_taken_no_cake_is_not_mistaken_for_the_end_of_one():
    onsets, of_a_clog = Onsets(), np.array([0, 1, 0])
    onsets.cycle_began(0, 0)
    onset = onsets.likeliest(np.zeros(state.SIZE), 30 * of_a_clog, 30 * of_a_clog, 0.1 * of_a_clog)
    assert (onset.kind, onset.log_odds > tuning.SURE, onset.is_sure) == ("clog", True, False)
