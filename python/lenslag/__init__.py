"""Time delays between the images of lensed quasars.

A delay is the number of days by which image `to` trails image `from`.
"""

from ._api import Fit, InputError, batch, fit
from ._native import __version__

__all__ = ["Fit", "InputError", "__version__", "batch", "fit"]
