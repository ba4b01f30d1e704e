"""Variables, constraints and an objective, held as arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, vstack

from strategies.arrays import Floats
from strategies.solver.expression import Constraint, Expression, Linear, as_expression, widened


class Variables(Expression):
    """An array of decision variables, which can be fixed and hinted. Indexing it gives variables again."""

    def __init__(self, columns: NDArray[np.intp], width: int) -> None:
        count = np.size(columns)
        matrix = csr_array((np.ones(count), np.ravel(columns), np.arange(count + 1)), shape=(count, width))
        super().__init__(matrix, np.zeros(np.shape(columns)))
        self.columns = columns

    def __getitem__(self, index: Any) -> "Variables":
        return Variables(self.columns[index], self.matrix.shape[1])


def _flat(values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    return np.broadcast_to(np.asarray(values, dtype=float), shape).ravel()


class Model:
    """A linear or mixed-integer program to be maximized. Its variables and rows are added as whole arrays."""

    def __init__(self) -> None:
        self.lower: Floats = np.zeros(0)
        self.upper: Floats = np.zeros(0)
        self.integer = np.zeros(0, dtype=bool)
        self.objective = as_expression(0.0)
        self._constraints: list[Constraint] = []
        self.row_count = 0

    @property
    def variable_count(self) -> int:
        return len(self.lower)

    def variables(
        self,
        shape: int | tuple[int, ...] = (),
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        integer: bool = False,
    ) -> Variables:
        """Add an array of variables, by default not negative. The limits broadcast to the shape."""
        columns = self.variable_count + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self.lower = np.concatenate([self.lower, _flat(lower, columns.shape)])
        self.upper = np.concatenate([self.upper, _flat(upper, columns.shape)])
        self.integer = np.concatenate([self.integer, np.full(columns.size, integer)])
        return Variables(columns, self.variable_count)

    def binaries(self, shape: int | tuple[int, ...] = ()) -> Variables:
        return self.variables(shape, upper=1.0, integer=True)

    def add(self, constraint: Constraint) -> None:
        self._constraints.append(constraint)
        self.row_count += constraint.difference.size

    def maximize(self, objective: Linear) -> None:
        """Make the sum of the elements the objective, in place of any earlier one."""
        self.objective = as_expression(objective).sum()

    def set_limits(self, variables: Variables, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower[variables.columns], self.upper[variables.columns] = lower, upper

    def fix(self, variables: Variables, values: ArrayLike) -> None:
        """Fix variables at these values. With all integers fixed, the model is solved as an LP."""
        wanted = np.where(self.integer[variables.columns], np.rint(values), values)
        self.set_limits(variables, wanted, wanted)

    def relax(self) -> None:
        """Let the integers take any value between their limits."""
        self.integer[:] = False

    def most(self, expression: Expression) -> Floats:
        """An upper bound on each element, from the variables' limits alone."""
        matrix = expression.matrix.copy()
        matrix.eliminate_zeros()
        matrix.data *= np.where(matrix.data > 0, self.upper[matrix.indices], self.lower[matrix.indices])
        return np.asarray(matrix.sum(axis=1).reshape(expression.shape) + expression.constant)

    def copy(self) -> "Model":
        """A cheap copy, in which existing variables and expressions stay valid."""
        twin = Model()
        twin.lower, twin.upper, twin.integer = self.lower.copy(), self.upper.copy(), self.integer.copy()
        twin.objective = self.objective
        twin._constraints, twin.row_count = [*self._constraints], self.row_count
        return twin

    def rows(self) -> tuple[csr_array, Floats, Floats]:
        """The coefficients, and each row's lower and upper limit."""
        parts = [
            widened(constraint.difference.matrix, self.variable_count) for constraint in self._constraints
        ]
        matrix = csr_array(vstack([csr_array((0, self.variable_count)), *parts], format="csr"))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        lower, upper = np.full(self.row_count, -np.inf), np.full(self.row_count, np.inf)
        first = 0
        for constraint in self._constraints:
            constant = constraint.difference.constant.ravel()
            for limits, limit in ((lower, constraint.lower), (upper, constraint.upper)):
                flat = _flat(limit, constraint.difference.shape)
                limits[first : first + constant.size] = flat - np.where(np.isinf(flat), 0.0, constant)
            first += constant.size
        return matrix, lower, upper
