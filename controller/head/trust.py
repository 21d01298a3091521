"""The model's standing. It must earn its say by fitting, and keeps it only while it does."""

from controller.alarms.journal import Journal
from models.process.estimation.estimator import Estimator, Fault

FITS_WELL = 0.6  # of the greatest misfit
_PROOF_MOVES = 4  # that it must fit through; twice as many after each time that it has not
_LASTING_MOVES = 12  # by which the thick first cake is used up


class Trust:
    """Only the thick first cake tells the kinds of slurry apart: at a steady pace, a wrong model
    can be made to fit. So one that fails there is set aside for the batch."""

    def __init__(
        self, estimator: Estimator | None, journal: Journal, told: bool, proven: bool
    ) -> None:
        """The operator is `told` only if the model is what times the moves. It may have been
        `proven` by an earlier run on this ring."""
        self._journal, self._news = journal, ["model_misfit", "model_fits"] * told
        self._moves, self._moves_needed = proven * _PROOF_MOVES, _PROOF_MOVES
        self._has_fitted = proven
        self._fits = 0
        self.estimator = estimator  # until it is set aside
        self.model = estimator  # while it fits
        self.misfit = 0.0 if estimator else None
        self.fault: Fault | None = None
        self._first_leak: Fault | None = None

    @property
    def proven(self) -> bool:
        return self.model is not None and self._moves >= self._moves_needed

    def follow(self, estimator: Estimator, first_dwell: bool) -> bool:
        """Takes the latest fit, and says whether there was one."""
        if estimator.fits == self._fits:
            return False
        self._fits, self.misfit = estimator.fits, estimator.misfit
        if self.misfit > 1:
            if self.proven:  # until then the pace stands guard, and only whole dwells are judged
                self.withdraw()
        elif self.proven:
            # A cake that is only just soft passes at first for a clog or for setting, and the
            # margin covers any of them.
            fault = estimator.fault
            self.fault = fault if self._has_fitted or (fault and fault.kind == "leak") else None
        elif first_dwell:
            fault = estimator.fault
            self._first_leak = fault if fault and fault.kind == "leak" else None
        return True

    def moved(self, estimator: Estimator) -> None:
        if estimator.misfit > 1:
            self.withdraw(estimator.misfit)
        # The first dwell is much alike under any physics, so a leak in it needs no more proof.
        if self._first_leak and self.model:
            self.fault = self._first_leak
        self._first_leak = None
        well = estimator.misfit < FITS_WELL and estimator.cake_left.value > 0
        self._moves = self._moves + 1 if self.model or well else 0
        self._has_fitted |= self.proven and self._moves >= _LASTING_MOVES
        if not self.model and self._moves >= self._moves_needed:
            self.model = estimator
            self._tell("model_fits", "The model of the cake fits again, and times the strokes.")

    def withdraw(self, misfit: float = 0) -> None:
        self._moves, self.misfit = 0, max(self.misfit or 0, misfit)
        if self.model:
            self.model, self._moves_needed = None, 2 * self._moves_needed
            if not self._has_fitted:
                self.estimator = self.fault = None
            self._tell(
                "model_misfit",
                "The model of the cake does not fit this slurry. The timing goes by a pace that "
                "was measured from its first dwell, and the water of each stroke is checked.",
            )

    def _tell(self, code: str, message: str) -> None:
        if code in self._news:
            self._news.remove(code)
            self._journal.event(code, message)
