"""The diffusion, in Ito's sense, absorbed at 0:

dX = (birth - death - crowding X) X dt
     + sqrt(noise^2 (birth + death + crowding X) X + environment^2 X^2) dB
"""

from .formulas import drift, flow, log_speed_density, variance
from .logistic.closed_forms import closed_form
from .logistic.coefficients import Coefficients
from .logistic.params import Params
from .passage import threshold_probability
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
    "threshold_probability",
    "variance",
]
