"""Time delays between the images of lensed quasars and supernovae.

A delay is the number of days by which the second image of a pair trails the first.
"""

from ._errors import InputError
from ._functions import batch, fit
from ._native import __version__
from ._results import Delay, Fit

__all__ = ["Delay", "Fit", "InputError", "__version__", "batch", "fit"]
