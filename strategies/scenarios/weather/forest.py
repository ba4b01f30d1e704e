"""A quantile regression forest (Meinshausen, 2006) of extremely randomized trees, as plain arrays.

scikit-learn grows the trees. Using them takes only numpy, so a stored forest needs no import and no pickle.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats, Indices
from strategies.scenarios.weather.kernel import FOLDS

_TREES = 72
_MOST_HOURS_PER_TREE = 4500  # hours in a row are much alike, so more would cost time and teach little
_LEAST_HOURS_PER_LEAF = 3
_SHARE_OF_COLUMNS = 0.3  # tried at each split


@dataclass(frozen=True)
class Forest:
    """The nodes of all trees, end to end. Tree `t` was grown without fold `t % FOLDS`."""

    roots: Indices  # [tree]
    columns: Indices  # [node]
    thresholds: Floats  # [node]
    children: Indices  # [node, side]; a leaf is its own child
    first_members: Indices  # [node + 1]: where each leaf's hours begin in `members`
    members: Indices  # the training hours, leaf by leaf
    folds: Indices  # [training hour]

    def neighbors(self, table: np.ndarray, folds: Indices | None = None) -> tuple[Indices, Indices, Floats]:
        """Each row, a training hour that shares a leaf with it, and that hour's weight, as three lists.

        With the rows' `folds`, neither the trees nor the hours have anything of a row's own fold.
        """
        rows, trees = np.indices((len(table), len(self.roots))).reshape(2, -1)
        if folds is not None:
            rows, trees = (values[trees % FOLDS == folds[rows]] for values in (rows, trees))
        nodes, moving = self.roots[trees], np.arange(len(rows))
        while len(moving):
            at = nodes[moving]
            is_right = table[rows[moving], self.columns[at]] > self.thresholds[at]
            nodes[moving] = self.children[at, is_right.astype(int)]
            moving = moving[nodes[moving] != at]
        first, sizes = self.first_members[nodes], self.first_members[nodes + 1] - self.first_members[nodes]
        leaves = np.repeat(np.arange(len(nodes)), sizes)
        hours = self.members[(first - np.cumsum(sizes) + sizes)[leaves] + np.arange(len(leaves))]
        if folds is not None:
            is_apart = self.folds[hours] != folds[rows[leaves]]
            leaves, hours = leaves[is_apart], hours[is_apart]
        return rows[leaves], hours, 1 / np.bincount(leaves)[leaves]


def grow_forest(table: np.ndarray, target: Floats, folds: Indices, views: Sequence[Indices]) -> Forest:
    """A forest whose trees take turns among the `views`, each a choice of columns. Leaves hold all hours."""
    from sklearn.tree import ExtraTreeRegressor

    random, tables = np.random.default_rng(0), [np.ascontiguousarray(table[:, view]) for view in views]
    roots, columns, thresholds, children, sizes, members = [0], [], [], [], [], []
    for number in range(_TREES):
        turn = number // FOLDS % len(views)
        outside = np.flatnonzero(folds != number % FOLDS)
        sample = random.choice(outside, min(len(outside) * 2 // 3, _MOST_HOURS_PER_TREE), replace=False)
        learner = ExtraTreeRegressor(
            min_samples_leaf=_LEAST_HOURS_PER_LEAF, max_features=_SHARE_OF_COLUMNS, random_state=number
        ).fit(np.asfortranarray(tables[turn][sample]), target[sample])
        tree, leaves = learner.tree_, learner.apply(tables[turn], check_input=False)
        sides = np.column_stack([tree.children_left, tree.children_right])
        children.append(roots[-1] + np.where(sides < 0, np.arange(tree.node_count)[:, None], sides))
        columns.append(views[turn][np.maximum(tree.feature, 0)])
        thresholds.append(tree.threshold)
        sizes.append(np.bincount(leaves, minlength=tree.node_count))
        members.append(np.argsort(leaves.astype(np.uint16), kind="stable"))
        roots.append(roots[-1] + tree.node_count)
    return Forest(
        roots=np.array(roots[:-1]),
        columns=np.concatenate(columns).astype(np.int16),
        thresholds=np.concatenate(thresholds),
        children=np.concatenate(children).astype(np.int32),
        first_members=np.cumsum(np.concatenate([[0], *sizes])).astype(np.int32),
        members=np.concatenate(members).astype(np.min_scalar_type(len(table))),
        folds=folds,
    )
