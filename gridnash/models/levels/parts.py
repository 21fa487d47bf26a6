"""A level's parts, which share no variable, as hours often do. Each is cleared by itself, for many profiles at once."""

from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash.engine import Changes
from gridnash.errors import InputError, listing
from gridnash.models.levels.reading import Level, LevelRow
from gridnash.models.levels.solving import NoOptimum, NotConvex, Solver
from gridnash.models.levels.units import Units, units_of
from gridnash.models.programs.polynomials import Polynomial, Table
from gridnash.models.programs.symbols import Symbols


class Part:
    """Some `variables` of a `level`, and its `rows` on them. Its numbers depend on the columns among its `inputs`.

    `measure` must come before `clear`.
    """

    def __init__(self, level: Level, variables: list[int], rows: list[LevelRow], symbols: Symbols) -> None:
        self.level = level
        self.rows = rows
        self.variables = np.array(variables, dtype=np.int64)
        self.prices = np.array([row.price for row in rows], dtype=np.int64)
        self.columns = np.append(self.variables, self.prices)
        self._names = [symbols.names[j] for j in variables]
        self._lower = np.array([symbols.lower[j] for j in variables])
        self._upper = np.array([symbols.upper[j] for j in variables])

        place = {j: k for k, j in enumerate(variables)}
        hessian = {(place[i], place[j]): weight for (i, j), weight in level.hessian.items() if i in place}
        coupled = {i for i, j in hessian if i != j}
        self.has_cross_terms = bool(coupled)
        in_matrix = {(r, place[j]): a for r, row in enumerate(rows) for j, a in row.coefficients.items()}
        in_hessian = {(i, j): weight for (i, j), weight in hessian.items() if i in coupled}
        self._matrix_places = _places(in_matrix)
        self._hessian_places = _places(in_hessian)
        self._coefficients = Table.of([*in_matrix.values(), *in_hessian.values()])
        changing = [
            [level.cost.get(j, 0.0) for j in variables],
            [0.0 if k in coupled else hessian.get((k, k), 0.0) for k in range(len(variables))],
            [-np.inf if row.lower is None else row.lower for row in rows],
            [np.inf if row.upper is None else row.upper for row in rows],
        ]
        self._changing = [Table.of(field) for field in changing]

        columns = set(Table.stacked([self._coefficients, *self._changing]).columns.tolist())
        self._definitions = [symbols.definitions[j] for j in sorted(columns & symbols.definitions.keys())]
        self.inputs = np.array(sorted(symbols.arguments_of(columns)), dtype=np.int64)
        self._has_one_matrix = not len(self._coefficients.columns)
        self._solver: tuple[bytes, Solver] | None = None

    def measure(self, values: Floats) -> None:
        """Choose `units` from the part's numbers at a point, and from their constants. The point gets its solution."""
        self._define(values)
        matrix, hessian = self._matrices(np.nan_to_num(self._coefficients.at(values)))
        at_the_point = Changes(*(table.at(values) for table in self._changing))
        constants = Changes(*(table.constants for table in self._changing))
        estimates = [each._replace(curvature=each.curvature + hessian.diagonal()) for each in (at_the_point, constants)]
        self._set_units(units_of(matrix, self._lower, self._upper, estimates))
        if self.clear(values[None], np.zeros((1, len(values))))[0]:
            self._set_units(self.units.within(values[self.variables], values[self.prices]))

    def _set_units(self, units: Units) -> None:
        self.units = units
        scales = [units.variables / units.money, units.variables**2 / units.money, 1 / units.rows, 1 / units.rows]
        self._scaled = [table.times(scale) for table, scale in zip(self._changing, scales, strict=True)]
        self._column_units = np.append(units.variables, units.prices)
        self._solver = None

    def forget(self) -> None:
        if self._solver:
            self._solver[1].forget()

    def clear(self, values: Floats, ties: Floats) -> Flags:
        """For each row of `values`, write a solution into it, and say whether there is one.

        Where it may not be the only one, `ties` gets a direction in which the others lie. Raises InputError for a part
        that is not convex or has no minimum.
        """
        self._define(values)
        changes = Changes(*(table.at(values) for table in self._scaled))
        if self._has_one_matrix:
            return self._clear_with(self._solver_at(values[0]), changes, values, ties)
        is_feasible = np.empty(len(values), dtype=bool)
        for i in range(len(values)):
            one = slice(i, i + 1)
            own_changes = Changes(*(field[one] for field in changes))
            is_feasible[one] = self._clear_with(self._solver_at(values[i]), own_changes, values[one], ties[one])
        return is_feasible

    def _clear_with(self, solver: Solver, changes: Changes, values: Floats, ties: Floats) -> Flags:
        try:
            cleared = solver.solve(changes)
        except (NotConvex, NoOptimum) as fault:
            raise self._refusal(fault) from None
        values[:, self.columns] = cleared.values * self._column_units
        if cleared.ties is not None:
            ties[:, self.columns] = cleared.ties * self._column_units
        return cleared.is_feasible

    def _define(self, values: Floats) -> None:
        for definition in self._definitions:
            values[..., definition.column] = definition.at(values)

    def _solver_at(self, values: Floats) -> Solver:
        if self._solver and self._has_one_matrix:
            return self._solver[1]
        coefficients = self._coefficients.at(values)
        if not self._solver or self._solver[0] != coefficients.tobytes():
            matrix, hessian = self._matrices(coefficients)
            units = sparse.diags_array(self.units.variables)
            matrix = sparse.diags_array(1 / self.units.rows) @ matrix @ units
            bounds = (self._lower / self.units.variables, self._upper / self.units.variables)
            changes = Changes(*(table.at(values) for table in self._scaled))
            try:
                solver = Solver(matrix, units @ hessian @ units / self.units.money, bounds, changes)
            except (NotConvex, NoOptimum) as fault:
                raise self._refusal(fault) from None
            self._solver = coefficients.tobytes(), solver
        return self._solver[1]

    def _matrices(self, coefficients: Floats) -> tuple[sparse.csr_array, sparse.csr_array]:
        count = len(self.variables)
        in_matrix, in_hessian = np.split(coefficients, [len(self._matrix_places[0])])
        matrix = sparse.csr_array((in_matrix, self._matrix_places), shape=(len(self.rows), count))
        return matrix, sparse.csr_array((in_hessian, self._hessian_places), shape=(count, count))

    def _refusal(self, fault: NotConvex | NoOptimum) -> InputError:
        names = listing((self._names[k] for k in fault.variables), 4)
        objective = self.level.objective_name
        if isinstance(fault, NotConvex):
            return InputError(
                f"the objective {objective} curves the wrong way in {names}: a lower level must minimize a convex "
                "function, or maximize a concave one"
            )
        if not names:
            return InputError(f"the lower level {self.level.name} has a number that is not finite")
        return InputError(f"the objective {objective} is unbounded: it improves without end along {names}")

    def conflict(self, values: Floats) -> str:
        """Why there is no solution at this point."""
        changes = Changes(*(table.at(values) for table in self._scaled))
        names = [self.rows[r].name for r in self._solver_at(values).broken_rows(changes)]
        return (
            f"the lower level {self.level.name} is infeasible: {listing(names or ['its constraints'], 4)} cannot hold"
        )


def parts_of(level: Level, symbols: Symbols) -> list[Part]:
    """Those without any row are put together, and so are the rows without any variable."""
    place = {j: k for k, j in enumerate(level.variables)}
    count = len(place)
    edges = [(place[i], place[j]) for i, j in level.hessian]
    edges += [(place[j], count + r) for r, row in enumerate(level.rows) for j in row.coefficients]
    size = count + len(level.rows)
    graph = sparse.csr_array((np.ones(len(edges)), _places(edges)), shape=(size, size))
    number = connected_components(graph, directed=False)[1]
    number[np.bincount(number)[number] == 1] = -1
    variables = defaultdict(list)
    rows = defaultdict(list)
    for j, part in zip(level.variables, number.tolist(), strict=False):
        variables[part].append(j)
    for row, part in zip(level.rows, number[count:].tolist(), strict=True):
        rows[part].append(row)
    return [Part(level, variables[part], rows[part], symbols) for part in dict.fromkeys(number.tolist())]


def _places(entries: dict[tuple[int, int], Polynomial] | list[tuple[int, int]]) -> tuple[Ints, Ints]:
    rows, columns = np.array(list(entries), dtype=np.int64).reshape(-1, 2).T
    return rows, columns
