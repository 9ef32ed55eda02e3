"""The four parameters, and the combinations of them that data determine."""

import math
from dataclasses import dataclass

from ..arrays import positive_number
from ..errors import InputError
from .coefficients import Coefficients

NAMES = ("birth", "death", "crowding", "noise")


@dataclass(frozen=True)
class Params:
    """Per capita births are `birth`, and deaths `death + crowding * size`.

    `noise` is 1 for counts of individuals, and 1 / sqrt(k) if a unit of size holds k of them.
    """

    birth: float
    death: float
    crowding: float
    noise: float

    def __post_init__(self) -> None:
        for name in NAMES:
            number = positive_number(name, getattr(self, name), zero=name != "noise")
            object.__setattr__(self, name, number)
        if self.turnover == 0:
            raise InputError("birth + death must be above 0: raise one of them")
        if not 1e-150 < self.noise * self.noise * self.turnover < 1e150:
            raise InputError(
                "noise^2 (birth + death) must lie between 1e-150 and 1e150: "
                "measure size or time in another unit"
            )

    @property
    def growth(self) -> float:
        """The per capita growth rate of a small population."""
        return self.birth - self.death

    @property
    def turnover(self) -> float:
        return self.birth + self.death

    @property
    def capacity(self) -> float:
        """The size at which growth stops: 0 in decline, infinite without crowding."""
        return self.coefficients.capacity

    @property
    def demographic_variance(self) -> float:
        """The variance that a small population gains, per unit of size and of time."""
        return self.noise**2 * self.turnover

    @property
    def coefficients(self) -> Coefficients:
        """Of the drift and the variance. Every method takes them from here."""
        quadratic = self.noise**2 * self.crowding
        return Coefficients(self.growth, self.crowding, self.demographic_variance, quadratic)

    def in_units(self, *, time: float = 1.0, size: float = 1.0) -> "Params":
        """The same process, once all times are multiplied by `time` and all sizes by `size`."""
        return Params(
            self.birth / time,
            self.death / time,
            self.crowding / (time * size),
            self.noise * math.sqrt(size),
        )


def check_params(theta: object) -> None:
    if not isinstance(theta, Params):
        raise InputError(
            f"expected Params(birth, death, crowding, noise), not {type(theta).__name__}"
        )
