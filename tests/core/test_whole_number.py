import numpy as np
import pytest

from simest.core.errors import InputError
from simest.core.limits import whole_number


@pytest.mark.parametrize("value", [3, 3.0, np.int8(3), np.uint64(3), np.float32(3), np.array(3.0)])
def test_a_whole_number_of_any_type_becomes_an_int(value):
    found = whole_number(value, "draws", least=3, most=3)
    assert (found, type(found)) == (3, int)


@pytest.mark.parametrize(
    "value",
    [1.5, np.nan, np.inf, True, np.True_, "3", None, [3], 0, 1001, 1e300, [10**5000], 3j],
    ids=lambda value: type(value).__name__,
)
def test_anything_else_is_refused_with_the_argument_and_the_limit(value):
    with pytest.raises(InputError, match=r"^draws: .* from 1 to 1,000, found .{1,70}$"):
        whole_number(value, "draws", least=1, most=1000)
