"""How the cake departs from Darcy's simple case: it compacts, varies, and blinds the drains."""

from math import exp, pow

from plant_sim.parameters import Parameters
from plant_sim.physics.ring import Ring
from plant_sim.physics.scatter import Scatter

REFERENCE_MPA = 5.0  # α and β are quoted at this pressure
LOOSEST_MPA = 0.3  # below this the cake gets no looser
_CONSOLIDATION_S = 2.0
_BLINDING_WATER_MM = 50.0  # brings the drains within 1/e of their worst
_LUMP_MM, _BLEEDING_MM = 60.0, 250.0  # the lengths of pipe over which α and β vary


class Filtration:
    usual_share = 1.0  # of the pressure, that pipe has borne when it is made at the thesis's pace

    def __init__(self, given: Parameters, ring: Ring, seed: int) -> None:
        self._given, self._ring = given, ring
        self._resistance = Scatter(given.alpha_scatter, _LUMP_MM, f"alpha {seed}")
        self._wetness = Scatter(given.beta_scatter, _BLEEDING_MM, f"beta {seed}")
        uneven = given.alpha_scatter or given.beta_scatter or given.segregation
        self.simple = not (uneven or given.beta_exponent or given.blinding_mm or given.locked_grip)
        self._given_up = 1.0  # by the standing cake, as a share of β at the reference pressure
        self.blinded_mm = 0.0
        self.beta = given.beta  # of the cake that is forming
        self.wetness = 1.0  # of the slurry that is arriving, as a factor on β
        # The greatest stress borne: on average by the cake, and by what last left the drains.
        self.cake_borne_mpa = self.leaving_mpa = 0.0

    def step(
        self, dt: float, head_mpa: float, drive_mm2: float, drain_mm: float, advance_mm: float
    ) -> tuple[float, float]:
        """`drive_mm2` is ∫α·p/β dt at the quoted β. Gives the water, and the drive as it was."""
        given, ring = self._given, self._ring
        if self.simple:
            return given.beta * ring.step(drive_mm2, drain_mm, advance_mm), drive_mm2
        cake_mm, face_mm = ring.cake_mm, ring.made_mm + ring.cake_mm
        squeeze = pow(max(head_mpa, LOOSEST_MPA) / REFERENCE_MPA, given.beta_exponent)
        self.beta = given.beta * squeeze * self._wetness.at(face_mm)[0] * self.wetness
        drive_mm2 *= given.beta / self.beta

        # The ring's own rule holds once the path is counted in lengths of the cake now forming.
        resistance, to_face_mm = self._resistance.at(face_mm)
        path_mm = to_face_mm - self._resistance.at(ring.made_mm)[1] + drain_mm + self.blinded_mm
        drains_mm = max(path_mm / resistance - cake_mm, 0.1)
        formed_mm = ring.step(drive_mm2 / resistance, drains_mm, advance_mm)
        water_mm = self.beta * formed_mm
        self._blind(water_mm)

        if cake_mm + formed_mm > 0:
            self._given_up += (squeeze - self._given_up) * formed_mm / (cake_mm + formed_mm)
            if given.locked_grip:
                eased_mpa = (
                    max(self.cake_borne_mpa - head_mpa, 0.0) * cake_mm / (cake_mm + formed_mm)
                )
                self.cake_borne_mpa = self.leaving_mpa = head_mpa + eased_mpa
        if squeeze > self._given_up:
            # Water that comes out of the standing cake has added nothing to its length.
            denser = squeeze - (squeeze - self._given_up) * exp(-dt / _CONSOLIDATION_S)
            ring.cake_mm *= self._given_up / denser
            self._given_up = denser
        return water_mm, drive_mm2

    def segregate(self, full: float) -> None:
        """The wettest slurry of a charge comes first. `full` is the share that is left of it."""
        self.wetness = 1 + self._given.segregation * (2 * full - 1)

    def _blind(self, water_mm: float) -> None:
        to_come_mm = self._given.blinding_mm - self.blinded_mm
        self.blinded_mm += to_come_mm * water_mm / _BLINDING_WATER_MM

    def rest(self, dt: float) -> None:
        """A step with no pressure, which changes nothing behind a sharp front."""

    def clear(self) -> None:
        self._ring.clear()

    @property
    def path_mm(self) -> float:
        """The cake's resistance, as a length."""
        return self._ring.cake_mm
