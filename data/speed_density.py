"""The speed that a link's density allows: equation (53) of Matsumoto, Fujita and Matsui.

Putting flow = density * speed into the BPR function gives, for r = speed / free-flow speed,

    b * load^power * r^(power + 1) + r - 1 = 0

where load is density times free-flow speed over capacity. No density stops the traffic.
"""

import numpy as np

from wardrop.data.arrays import Floats, largest


def speed_ratio(load: Floats, b: Floats | float = 0.15, power: Floats | float = 4.0) -> Floats:
    """The root r in (0, 1] for each load."""
    # In these units the equation is (scale * r)^(power + 1) + r = 1, which cannot overflow.
    scale = b ** (1 / (power + 1)) * load ** (power / (power + 1))
    ratio = 1 / np.maximum(scale, 1.0)
    # The left side is convex and this start lies above the root, so Newton's steps only fall.
    while True:
        rise = (scale * ratio) ** power * scale
        step = (rise * ratio + ratio - 1) / ((power + 1) * rise + 1)
        ratio = ratio - step
        if not largest(step / ratio) > 1e-13:
            return ratio
