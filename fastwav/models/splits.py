"""Assigning windows to folds, and drawing samples of them. Classes are codes from 0 on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]


def assign_folds(y: Indices, groups: NDArray[Any] | None, folds: int, seed: int) -> Indices:
    """The fold of each window. Groups stay whole, and each class spreads over the folds."""
    rng = np.random.default_rng(seed)
    if groups is None:
        order = np.lexsort((rng.random(len(y)), y))
        return np.argsort(order) % folds
    group = np.unique(groups, return_inverse=True)[1]
    holds = presence(y, group)
    fold_of = np.full(len(holds), -1)
    counts = np.zeros((folds, holds.shape[1]), int)  # how many groups of each class a fold has
    sizes = np.zeros(folds, int)
    for code in np.argsort(holds.sum(axis=0), kind="stable"):  # the rarest has first choice
        for index in rng.permutation(np.flatnonzero(holds[:, code] & (fold_of < 0))):
            fold_of[index] = fold = np.lexsort((sizes, counts[:, code]))[0]
            counts[fold] += holds[index]
            sizes[fold] += 1
    return fold_of[group]


def presence(y: Indices, group: Indices) -> NDArray[np.bool_]:
    """Whether each group holds each class, as (group, class)."""
    holds = np.zeros((group.max() + 1, y.max() + 1), bool)
    holds[group, y] = True
    return holds


def confined(y: Indices, group: Indices) -> Indices:
    """The classes that lie in a single group, and so cannot be both learnt and tested."""
    return np.flatnonzero(presence(y, group).sum(axis=0) < 2)


def sample(y: Indices, most: int, seed: int, urgent: NDArray[np.bool_] | None = None) -> Indices:
    """At most `most` windows, in order. The classes share them equally, so rare ones stay whole.

    Windows that are `urgent` go first, for up to half of their class's share.
    """
    if len(y) <= most:
        return np.arange(len(y))
    rng, chosen = np.random.default_rng(seed), []
    codes, counts = np.unique(y, return_counts=True)
    for done, index in enumerate(np.argsort(counts, kind="stable")):
        share = min(counts[index], max(most // (len(codes) - done), 1))
        members = np.flatnonzero(y == codes[index])
        if urgent is not None and urgent[members].any():
            first = rng.permutation(members[urgent[members]])[: share // 2]
            rest = rng.choice(np.setdiff1d(members, first), share - len(first), replace=False)
            chosen += [first, rest]
        else:
            chosen.append(rng.choice(members, share, replace=False))
        most -= share
    return np.sort(np.concatenate(chosen))
