"""Deductibles, limits, layers and treaties, applied to many samples of an event at once.

Losses are kept by item, such as one coverage of one location under one layer. A stage sums the
items of each of its groups, applies the group's terms, and shares the result back pro rata.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from perilworks.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Grouping:
    """Each item's `group` from 0 to `count`, or -1 where it is in none."""

    group: Ints
    count: int

    @cached_property
    def _matrix(self) -> Any:
        from scipy.sparse import csr_array

        item = np.flatnonzero(self.group >= 0)
        shape = (self.count, len(self.group))
        return csr_array((np.ones(len(item)), (self.group[item], item)), shape=shape)

    def sums(self, by_item: Floats) -> Floats:
        return self._matrix @ by_item

    def spread(self, by_group: Floats, outside: float) -> Floats:
        return np.vstack([by_group, np.full(by_group.shape[1], outside)])[self.group]


@dataclass(frozen=True)
class Stage:
    """Each of `terms` has shape (groups, 1); an absent limit or maximum is infinite.

    They are `deductible`, `deductible_share` (of the loss), `franchise`, `least` and `most` (of
    all the deductibles so far), `limit`, `limit_share` and `share`.
    """

    groups: Grouping
    terms: Mapping[str, Floats]

    @property
    def looks_back(self) -> bool:
        return bool(self.terms["least"].any() or np.isfinite(self.terms["most"]).any())


@dataclass(frozen=True)
class Treaty:
    """`ceded` is each item's share that enters it. Treaties of one `priority` see the same loss."""

    name: str
    priority: float
    ceded: Floats
    risks: Grouping
    risk_attachment: float
    risk_limit: float
    attachment: float
    limit: float
    franchise: float
    reverse_franchise: float
    placed: float

    def recovery(self, loss: Floats) -> Floats:
        entering = loss * self.ceded[:, None]
        by_risk = self.risks.sums(entering)
        covered = np.clip(by_risk - self.risk_attachment, 0, self.risk_limit)
        total = covered.sum(axis=0)
        due = self.placed * np.clip(total - self.attachment, 0, self.limit)
        due *= (total > self.franchise) & (total <= self.reverse_franchise)
        return entering * self.risks.spread(_ratio(covered, by_risk) * _ratio(due, total), 0.0)


def insured_losses(ground_up: Floats, stages: Sequence[Stage]) -> Floats:
    """Both have shape (items, samples)."""
    loss = ground_up
    # Deducted so far, cut off by limits, and how much of the first the limits leave room to repay.
    history = np.zeros((3, *loss.shape)) if any(it.looks_back for it in stages) else None
    for stage in stages:
        groups, terms = stage.groups, stage.terms
        before = groups.sums(loss)
        taken = np.minimum(terms["deductible"] + terms["deductible_share"] * before, before)
        taken = np.where(before > terms["franchise"], taken, before)
        after = before - taken
        if history is not None:
            deducted, cut, repayable = (groups.sums(it) for it in history)
            deducted, repayable = deducted + taken, repayable + taken
            short = np.maximum(terms["least"] - deducted, 0)
            # A further deductible comes first out of what the limits have already cut off.
            absorbed = np.minimum(short, cut)
            change = np.minimum(short - absorbed, after) - np.clip(
                deducted - terms["most"], 0, repayable
            )
            after, cut, repayable = after - change, cut - absorbed, repayable + change
            deducted += absorbed + change
        limit = np.minimum(
            terms["limit"],
            np.where(terms["limit_share"] > 0, terms["limit_share"] * before, np.inf),
        )
        paid = np.minimum(after, limit) * terms["share"]
        loss = loss * groups.spread(_ratio(paid, before), 1.0)
        if history is not None:
            # What a maximum deductible repays to a group that had nothing left goes by ground-up
            # loss.
            whole = groups.sums(ground_up)
            part = ground_up * groups.spread(_ratio(1.0, whole), 0.0)
            loss += part * groups.spread(paid * (before == 0), 0.0)
            updated = (
                deducted,
                cut + np.maximum(after - limit, 0),
                np.clip(limit - after, 0, repayable),
            )
            for kept, amount in zip(history, updated, strict=True):
                kept[groups.group >= 0] = 0
                kept += part * groups.spread(amount * terms["share"], 0.0)
    return loss


def reinsured(insured: Floats, treaties: Sequence[Treaty]) -> tuple[Floats, Floats]:
    """The net loss by item and sample, and the recovery by treaty and sample."""
    net, recoveries = insured, np.zeros((len(treaties), insured.shape[1]))
    for priority in sorted({it.priority for it in treaties}):
        parts = {k: it.recovery(net) for k, it in enumerate(treaties) if it.priority == priority}
        total = np.sum(list(parts.values()), axis=0)
        # Overlapping treaties cannot recover more than was lost.
        scale = np.minimum(_ratio(net, total), 1)
        for index, part in parts.items():
            recoveries[index] = (part * scale).sum(axis=0)
        net = np.maximum(net - total, 0)
    return net, recoveries


def _ratio(part: Floats | float, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(whole.shape), where=whole > 0)
