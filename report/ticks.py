"""Ticks that stay apart however large the axes turn out, with numbers written in full."""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import MaxNLocator, ScalarFormatter

_MOST_STEPS = 7


class Numbers(ScalarFormatter):
    """With thousands separators, and neither an offset nor, at ordinary scales, a multiplier."""

    def __init__(self, *, separated: bool = True) -> None:
        super().__init__(useOffset=False, useMathText=False, useLocale=False)
        self.set_powerlimits((-7, 12))
        self.separated = separated

    def __call__(self, x: float, pos: int | None = None) -> str:
        text = super().__call__(x, pos)
        comma = ("{,}" if "$" in text else ",") * self.separated  # TeX would put a space after a bare one
        return re.sub(r"(?<![.\d])\d{4,}", lambda whole: f"{int(whole[0]):,}".replace(",", comma), text)


class Spaced(MaxNLocator):
    """The preferred values if their labels fit; otherwise as many round numbers as do."""

    def __init__(self, preferred: Sequence[float] = ()) -> None:
        is_whole = len(preferred) > 0 and all(float(each).is_integer() for each in preferred)
        super().__init__(steps=[1, 2, 5, 10], integer=is_whole)
        self.preferred = sorted(preferred)

    def __call__(self) -> Sequence[float]:
        if self.preferred and self._fit(self.preferred):
            return self.preferred
        for steps in range(_MOST_STEPS, 0, -1):
            self.set_params(nbins=steps)
            if self._fit(ticks := super().__call__()):
                break
        within = [
            tick for tick in ticks if self.preferred and self.preferred[0] <= tick <= self.preferred[-1]
        ]
        return within if len(within) > 1 else ticks

    def _fit(self, ticks: Sequence[float]) -> bool:
        if not isinstance(axis := self.axis, Axis) or len(ticks) < 2:
            return True
        # Matplotlib's tick space is three font sizes along x, or about five digits; and two lines along y.
        room = axis.get_tick_space() * np.diff(ticks).min() / np.ptp(axis.get_view_interval())
        longest = max(map(len, axis.get_major_formatter().format_ticks([*ticks])))
        return bool(room >= ((longest + 1) / 4.7 if isinstance(axis, XAxis) else 1))


def number_axis(axis: Axis, preferred: Sequence[float] = (), *, separated: bool = True) -> None:
    if axis.get_scale() == "linear":  # a user's Axes may have another
        axis.set_major_formatter(Numbers(separated=separated))
        axis.set_major_locator(Spaced(preferred))
