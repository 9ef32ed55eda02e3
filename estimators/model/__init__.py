"""The diffusion, absorbed at 0:

dX = (birth - death - crowding X) X dt + noise sqrt((birth + death + crowding X) X) dB
"""

from .coefficients import Coefficients
from .feller import closed_form
from .formulas import drift, flow, log_speed_density, variance
from .params import Params
from .scale import hitting_probability, log_scale_function, scale_function

__all__ = [
    "Coefficients",
    "Params",
    "closed_form",
    "drift",
    "flow",
    "hitting_probability",
    "log_scale_function",
    "log_speed_density",
    "scale_function",
    "variance",
]
