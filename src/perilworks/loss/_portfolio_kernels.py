"""The compiled loops that sum assets into holdings, and share holdings' losses out again."""

import math
from typing import NamedTuple

import numpy as np

from perilworks.core.arrays import Bools, Floats, Ints
from perilworks.core.compiled import ieee_kernel

_CURVE_MARK, _LABEL_MARK = 1 + math.sqrt(2), 1 + math.sqrt(3)


class Parts(NamedTuple):
    """Site i has the assets `by_site[site_starts[i]:site_starts[i + 1]]`.

    Each has a `blend` and a `value`. Blend b follows `curve[k]` with a `share[k]` of it, for k from
    `blend_starts[b]` to `blend_starts[b + 1]`.
    """

    site_starts: Ints
    by_site: Ints
    blend: Ints
    value: Floats
    blend_starts: Ints
    curve: Ints
    share: Floats


@ieee_kernel
def hold(
    parts: Parts,
    site: Ints,
    label: Ints,
    number: Floats,
    of_curve: Floats,
    held: tuple[Ints, Ints, Floats, Floats],
    of_site: Floats,
) -> None:
    """Fill in `parts.by_site`, and the holdings' starts, curves, values and squares.

    Those starts begin as `parts.site_starts`. `of_site` gets each site's value, and two sums of it
    times arbitrary marks, which two different makeups all but never share.
    """
    starts, curves, values, squares = held
    for asset in range(len(site)):
        parts.by_site[starts[site[asset]]] = asset
        starts[site[asset]] += 1
    end = starts[0] = 0
    last_building = ln_building = 0.0
    for own in range(len(starts) - 1):
        first, total, by_kind, by_size = end, 0.0, 0.0, 0.0
        for position in range(parts.site_starts[own], parts.site_starts[own + 1]):
            asset = parts.by_site[position]
            whole, blend = parts.value[asset], parts.blend[asset]
            building = whole / number[asset] if whole > 0 else 0.0
            if building != last_building:
                last_building, ln_building = building, math.log(1 + building)
            for k in range(parts.blend_starts[blend], parts.blend_starts[blend + 1]):
                curve, value = parts.curve[k], parts.share[k] * whole
                if not of_curve[curve, 2]:
                    place, of_curve[curve, 2], end = end, 1, end + 1
                    while place > first and curves[place - 1] > curve:
                        curves[place], place = curves[place - 1], place - 1
                    curves[place] = curve
                of_curve[curve, 0] += value
                of_curve[curve, 1] += value * building
                kind = (1 + curve) * _CURVE_MARK + (1 + label[asset]) * _LABEL_MARK
                total += value
                by_kind += value * (kind * kind - np.floor(kind * kind))
                by_size += value * ((kind * np.pi - np.floor(kind * np.pi)) * ln_building)
        for holding in range(first, end):
            sums = of_curve[curves[holding]]
            values[holding], squares[holding] = sums[0], sums[1]
            sums[0] = sums[1] = sums[2] = 0
        starts[own + 1] = end
        of_site[0, own], of_site[1, own], of_site[2, own] = total, by_kind, by_size


@ieee_kernel
def share_out(
    parts: Parts, starts: Ints, curves: Ints, holding_ratio: Floats, ratio: Floats, losses: Floats
) -> None:
    """`ratio` is scratch, by curve."""
    for site in range(len(starts) - 1):
        for holding in range(starts[site], starts[site + 1]):
            ratio[curves[holding]] = holding_ratio[holding]
        for position in range(parts.site_starts[site], parts.site_starts[site + 1]):
            asset, loss = parts.by_site[position], 0.0
            blend = parts.blend[asset]
            for k in range(parts.blend_starts[blend], parts.blend_starts[blend + 1]):
                loss += parts.share[k] * parts.value[asset] * ratio[parts.curve[k]]
            losses[asset] = loss


@ieee_kernel
def add_mixed(
    starts: Ints,
    curves: Ints,
    mix: tuple[Bools, Ints, Ints, Floats],
    relative: Floats,
    holding_ratio: Floats,
) -> None:
    """`mix` marks the sites that read mixed tables, and has the starts of each site's parts, and
    each part's table and ratio. `relative` is a curve's ratio over its table's.
    """
    is_mixed, part_starts, table, ratio = mix
    for site in range(len(is_mixed)):
        for part in range(part_starts[site], part_starts[site + 1] if is_mixed[site] else 0):
            for holding in range(starts[site], starts[site + 1]):
                holding_ratio[holding] += ratio[part] * relative[table[part], curves[holding]]
