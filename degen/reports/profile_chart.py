"""Performance profiles as SVG, drawn without a plotting library."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from itertools import cycle, product

from degen.reports.html import COLOURS

# A step function, as the pairs (multiple of the best cost, share of runs) at which it rises.
Steps = Sequence[tuple[float, float]]
_DASHES = ("none", "6 3", "2 2")
# The plotting area, in pixels.
_LEFT, _TOP, _WIDTH, _HEIGHT = 44, 10, 300, 200
_MOST_TICKS = 6


def _strokes() -> Iterator[str]:
    for dash, colour in cycle(product(_DASHES, COLOURS)):
        yield f'fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dash}"'


def chart(profiles: Sequence[Steps], measure: str) -> Iterator[str]:
    """One line for each profile, over a logarithmic axis."""
    largest = max((factor for steps in profiles for factor, _ in steps), default=1)
    octaves, bottom = math.floor(math.log2(largest)) + 1, _TOP + _HEIGHT

    def across(factor: float) -> float:
        return round(_LEFT + _WIDTH * math.log2(factor) / octaves, 1)

    def up(share: float) -> float:
        return round(bottom - _HEIGHT * share, 1)

    yield f'<svg width="{_LEFT + _WIDTH + 24}" height="{bottom + 44}" role="img">'
    for share in (0, 0.25, 0.5, 0.75, 1):
        yield f'<path d="M{_LEFT} {up(share)}h{_WIDTH}" stroke="#ddd"/>'
        yield f'<text x="{_LEFT - 6}" y="{up(share) + 4}" text-anchor="end">{share:.0%}</text>'
    for factor in (2**k for k in range(0, octaves + 1, math.ceil(octaves / _MOST_TICKS))):
        yield f'<text x="{across(factor)}" y="{bottom + 16}" text-anchor="middle">{factor}</text>'
    yield (
        f'<text x="{_LEFT + _WIDTH / 2}" y="{bottom + 36}" text-anchor="middle">'
        f"{measure}, as a multiple of the best</text>"
    )
    for steps, stroke in zip(profiles, _strokes(), strict=False):
        at_the_best = max((share for factor, share in steps if factor <= 1), default=0.0)
        path = "".join(f"H{across(factor)}V{up(share)}" for factor, share in steps if factor > 1)
        yield f'<path d="M{_LEFT} {up(at_the_best)}{path}H{_LEFT + _WIDTH}" {stroke}/>'
    yield "</svg>"


def legend(names: Iterable[str]) -> Iterator[str]:
    """The names of the lines, in the order of the profiles in a `chart`."""
    yield "<p>"
    for name, stroke in zip(names, _strokes(), strict=False):
        line = f'<svg width="28" height="10"><path d="M0 5h24" {stroke}/></svg>'
        yield f"<span>{line}{escape(name)}</span>"
    yield "</p>"
