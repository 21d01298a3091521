import numpy as np
import pytest

from controller.head.sensors import Sensor

STEP_MPA = 0.0145


def test_a_lull_in_the_hum_is_no_frozen_sensor_but_a_real_freeze_is_caught():
    scans = np.arange(200_000)
    hum_mpa = 0.044 * np.sin(scans / 300) * (-1.0) ** scans  # 50 Hz, beating with a 20 Hz scan
    noise_mpa = np.random.default_rng(0).normal(0, 0.009, len(scans))
    readings = (np.round((14 + hum_mpa + noise_mpa) / STEP_MPA) * STEP_MPA).tolist()
    sensor = Sensor("pressure", 0.034, 0.0)

    def fails(reading):
        sensor.take(reading, 0.05)
        return sensor.failure(loaded=True)

    assert not any(map(fails, readings))
    assert any(map(fails, [14.0] * 100))


@pytest.mark.parametrize("outage", [None, 100.0], ids=["dead", "frozen"])
def test_the_leap_with_which_a_reading_comes_back_is_not_taken_for_noise(outage):
    rng, sensor = np.random.default_rng(0), Sensor("piston", 0.01, 0.0)
    before_mm, after_mm = rng.normal(100, 0.01, 200), rng.normal(112, 0.01, 60)
    for reading in (*before_mm.tolist(), *[outage] * 600, *after_mm.tolist()):
        sensor.take(reading, 0.05)
    assert sensor.last == after_mm[-1]
    assert sensor.noise < 0.015


def test_spikes_do_not_make_a_frozen_sensor_seem_alive():
    sensor = Sensor("pressure", 0.03, 0.0)
    for reading in np.random.default_rng(0).normal(14, 0.03, 200).tolist():
        sensor.take(reading, 0.05)
    for reading in ([14.0] * 5 + [9.0]) * 5:
        sensor.take(reading, 0.05)
    assert "frozen" in sensor.failure(loaded=True)
    assert not sensor.lively
