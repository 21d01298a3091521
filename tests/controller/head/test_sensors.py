import numpy as np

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
