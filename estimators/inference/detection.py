"""What tells the units of the size from those of the counts, and where a detection starts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.driven import DETECTION
from .space import Space

HARVESTS = 0.1, 0.01, 0.03, 0.3, 0.7
"""At the starts, the largest removal as a share of a typical size."""


def with_detection(space: Space, knows_first_size: bool) -> Space:
    parameters, scales = space.parameters, space.scales
    drivers, (powers, are_exact) = parameters.drivers, space.size_powers
    assert drivers.design
    largest = float(np.abs(drivers.design.schedule.removed[drivers.design.schedule.gaps > 0]).max())
    held = {name: parameters.held[name] for name in powers if parameters.held.get(name)}
    starts = [scales.size / held[name] for name in held if name == "capacity"]
    starts += [share * scales.size / largest for share in HARVESTS if largest]
    has_scale = largest or held or knows_first_size or not are_exact or DETECTION in drivers.fixed
    unseen = frozenset(() if has_scale else {DETECTION, *powers} - parameters.known.keys())
    drivers = replace(drivers, powers=powers, detections=(*starts,) or (1.0,), unseen=unseen)
    return space.with_drivers(drivers)
