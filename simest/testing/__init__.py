"""A test kit for anyone's code for the photo-identification likelihood."""

from simest.testing import reference, strategies
from simest.testing.cases import Case
from simest.testing.support import Support

__all__ = ["Case", "Support", "reference", "strategies"]
