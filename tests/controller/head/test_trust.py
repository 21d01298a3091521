"""What a model that has yet to prove itself may say of the first dwell."""

from types import SimpleNamespace

import pytest

from controller.alarms.journal import Journal
from controller.head.trust import Trust
from models.process.belief import Estimate
from models.process.estimation.estimator import Fault

LEAK = Fault("leak", 0)


@pytest.mark.parametrize(("misfit", "named"), [(0.3, LEAK), (2, None)], ids=["sharp", "soft"])
def test_a_leak_in_the_first_dwell_is_named_only_once_that_has_fitted_as_a_whole(misfit, named):
    """A soft cake passes for a leak at first."""
    estimator = SimpleNamespace(fits=1, misfit=0.3, fault=LEAK, cake_left=Estimate(2, 0.5))
    trust = Trust(estimator, Journal([]), told=False, proven=False)
    trust.follow(estimator, first_dwell=True)
    assert trust.fault is None
    estimator.misfit = misfit
    trust.moved(estimator)
    assert trust.fault == named
