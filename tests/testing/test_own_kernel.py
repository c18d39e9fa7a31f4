import numpy as np
import pytest

from simest.estimation.likelihood import gradient, negative_log_likelihood
from simest.testing import PROPERTIES, Support, check
from simest.testing.simulation import realistic_case


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """Once here, and not again in the process that each property starts."""
    case = realistic_case(Support(), 8, 10, np.random.default_rng(0))
    negative_log_likelihood(*case)
    gradient(*case)


@pytest.mark.parametrize("name", PROPERTIES)
def test_the_kernel_has_the_property(name):
    check(
        negative_log_likelihood, name, gradient=gradient, support=Support.everything(), timeout=60
    )


@pytest.mark.parametrize("name", ["enumeration", "gradient"])
def test_the_kernel_takes_the_plain_form(name):
    check(negative_log_likelihood, name, gradient=gradient, examples=30, timeout=60)
