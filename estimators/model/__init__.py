"""Models of a population's size, each a diffusion dX = drift(X) dt + sqrt(variance(X)) dB.

The paper's model is `Params`:

dX = (birth - death - crowding X) X dt
     + sqrt(noise^2 (birth + death + crowding X) X + environment^2 X^2) dB
"""

from .base import Model, covariate, parameter
from .driven import Driven
from .evaluation import ModelError
from .formulas import (
    drift,
    flow,
    hitting_probability,
    log_scale_function,
    log_speed_density,
    scale_function,
    variance,
)
from .growth import Allee, Exponential, Gompertz, Immigration, Logistic, ThetaLogistic
from .lifetime import log_mean_time, mean_time_to_extinction
from .logistic.closed_forms import closed_form
from .logistic.coefficients import Coefficients
from .logistic.params import Params
from .passage import threshold_probability
from .registry import get_model, list_models

__all__ = [
    "Allee",
    "Coefficients",
    "Driven",
    "Exponential",
    "Gompertz",
    "Immigration",
    "Logistic",
    "Model",
    "ModelError",
    "Params",
    "ThetaLogistic",
    "closed_form",
    "covariate",
    "drift",
    "flow",
    "get_model",
    "hitting_probability",
    "list_models",
    "log_mean_time",
    "log_scale_function",
    "log_speed_density",
    "mean_time_to_extinction",
    "parameter",
    "scale_function",
    "threshold_probability",
    "variance",
]
