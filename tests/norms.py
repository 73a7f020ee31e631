"""The structured penalties' norms in NumPy and in CVXPY, from their definitions."""

import numpy as np
from scipy.optimize import brentq

import ppdna


class Norm:
    """P on the `members` among n features. Its argument c has a row for each output."""

    def __init__(self, penalty, members):
        self.penalty, self.share, self.members = penalty, penalty.l1_share, members
        positions, n = np.flatnonzero(members), len(members)
        if isinstance(penalty, ppdna.GroupLasso):
            labels = list(range(n)) if penalty.groups is None else penalty.groups
            groups = {}
            for j in positions:
                groups.setdefault(labels[j], []).append(j)
            weights = penalty.weights or {label: len(G) ** 0.5 for label, G in groups.items()}
            self.groups = [(G, (1 - self.share) * weights[label]) for label, G in groups.items()]
            return
        self.groups = None
        if isinstance(penalty, ppdna.FusedLasso):
            chains = np.zeros(n) if penalty.chains is None else np.array(penalty.chains)
            self.linked = chains[positions[1:]] == chains[positions[:-1]]
            self.pairs = positions[1:][self.linked], positions[:-1][self.linked]
            self.fusion = 1 - self.share
        else:
            self.pairs = tuple(positions[side] for side in np.triu_indices(len(positions), 1))
            self.fusion = (1 - self.share) / max(len(positions) - 1, 1)

    def value(self, c):
        if self.groups is None:
            rest = self.fusion * np.abs(c[:, self.pairs[0]] - c[:, self.pairs[1]]).sum()
        else:
            rest = sum(weight * np.sqrt((c[:, G] ** 2).sum()) for G, weight in self.groups)
        return self.share * np.abs(c[:, self.members]).sum() + rest

    def in_cvxpy(self, c):
        import cvxpy as cp

        total = self.share * cp.sum(cp.abs(c[:, self.members])) if self.members.any() else 0
        if self.groups is not None:
            return total + sum(weight * cp.norm(c[:, G], "fro") for G, weight in self.groups)
        if len(self.pairs[0]):
            total += self.fusion * cp.sum(cp.abs(c[:, self.pairs[0]] - c[:, self.pairs[1]]))
        return total

    def support(self):
        """The features on which P is not 0."""
        mask = self.members.copy()
        for G, weight in self.groups or []:
            mask[G] = weight + self.share > 0
        return mask

    def dual(self, v, slack=None):
        """The dual norm, of v moved by up to `slack` in each entry in its favour."""
        slack = 0 * v if slack is None else slack
        if self.groups is not None:
            sizes = np.maximum(np.abs(v) - slack, 0).astype(float)
            found = (self._of_group(sizes[:, G], weight) for G, weight in self.groups)
            return max(found, default=0)
        rows = np.concatenate((v - slack, -v - slack))[:, self.members]
        return max(0, *map(self._of_indicators, rows)) if self.members.any() else 0

    def _of_group(self, sizes, weight):
        top = sizes.max()
        if top == 0 or weight == 0:
            return top / self.share if self.share else 0

        def excess(a):
            return np.linalg.norm(np.maximum(sizes / top - a * self.share, 0)) - a * weight

        return top * brentq(excess, 0, 2 * sizes.size / weight, xtol=1e-300)

    def _of_indicators(self, v):
        """The unit ball's vertices are multiples of indicators: of intervals, or of any sets."""
        n = len(v)
        if isinstance(self.penalty, ppdna.ClusteredLasso):
            k = np.arange(1, n + 1)
            return (np.sort(v)[::-1].cumsum() / (self.share * k + self.fusion * k * (n - k))).max()
        cuts, best = np.r_[0, self.linked, 0], 0
        for i in range(n):  # sums that begin at i, since differences of sums would cancel
            costs = self.share * np.arange(1, n - i + 1) + self.fusion * (cuts[i] + cuts[i + 1 :])
            length = np.argmin(cuts[i + 1 :]) + 1
            best = max(best, (v[i:].cumsum() / costs)[:length].max())
        return best


KINDS = ("group", "sparse group", "fused", "clustered")


def random_penalty(kind, rng, n):
    share = float(rng.choice([0.02, 0.3, 0.9]))
    if kind == "clustered":
        return ppdna.ClusteredLasso(l1_share=share)
    labels = rng.integers(1 + n // rng.integers(1, 8), size=n)
    if kind == "fused":
        return ppdna.FusedLasso(
            l1_share=share, chains=np.sort(labels) // 3 if rng.random() < 0.5 else None
        )
    weights = {label: rng.choice([0.2, 1, 3]) for label in range(n + 1)}
    if kind == "sparse group":
        weights[labels[0]] = 0
    return ppdna.GroupLasso(
        labels if rng.random() < 0.9 else None,
        weights=weights if rng.random() < 0.4 else None,
        l1_share=share * (kind != "group"),
    )
