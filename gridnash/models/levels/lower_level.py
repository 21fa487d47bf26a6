"""`LowerLevel`: how a modeler says that a Pyomo block is somebody's optimization problem, and names its prices."""

import warnings
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.block import BlockData

from gridnash.errors import InputError
from gridnash.models.levels.reading import doubt_about_sides, is_within, price_name, read_alone


class LowerLevel:
    """A market that clears after the players have moved. Give it to `PyomoGame` in `lower`.

    The block has continuous variables, linear constraints, and one linear or convex quadratic objective to minimize, or
    a concave one to maximize. Variables from outside it are data to it, wherever they stand: the players' strategies,
    and the variables and prices of earlier levels.

    Parameters
    ----------
    block : pyomo.environ.Block
        A block of the game's model. It is never changed, and may be added to until the game is made.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.offer = pyo.Var(bounds=(10, 50))
    >>> m.pool = pyo.Block()
    >>> m.pool.output = pyo.Var(["firm", "fringe"], bounds=(0, 100))
    >>> m.pool.balance = pyo.Constraint(expr=m.pool.output["firm"] + m.pool.output["fringe"] == 80)
    >>> m.pool.cost = pyo.Objective(expr=m.offer * m.pool.output["firm"] + 30 * m.pool.output["fringe"])
    >>> pool = gn.LowerLevel(m.pool)
    >>> price = pool.price(m.pool.balance)
    >>> game = gn.PyomoGame(m, {"firm": m.offer}, {"firm": (price - 10) * m.pool.output["firm"]}, lower=[pool])
    >>> result = gn.solve(game)
    >>> result.verdict, round(result.value(price), 6)
    ('nash', 30.0)
    """

    def __init__(self, block: Any) -> None:
        if getattr(block, "ctype", None) is pyo.Block and block.is_indexed():
            raise InputError(f"{block.name} is an indexed block; make a LowerLevel of each of its members")
        if not isinstance(block, BlockData) or not block.parent_component().is_constructed():
            raise InputError(f"a lower level is a Block of a Pyomo ConcreteModel, not {type(block).__name__}")
        read_alone(block)
        self.block = block
        self.prices = ComponentMap()  # the variable that stands for each constraint's price

    def price(self, constraint: Any) -> Any:
        """What one more unit on a constraint's right-hand side costs, to use in payoffs and in later levels.

        That is the rise in a minimized objective, or the fall in a maximized one. So `supply == demand` and
        `reserve >= 200` have positive prices, and `flow <= 100` a negative one.

        Parameters
        ----------
        constraint : pyomo.environ.Constraint
            One of the block's, indexed or not.

        Returns
        -------
        Pyomo variable, or dict
            For an indexed constraint, a variable for each index. They belong to no model.
        """
        if getattr(constraint, "ctype", None) is not pyo.Constraint:
            raise InputError(f"only a constraint has a price, and {constraint} is none")
        members = dict(constraint.items()) if constraint.is_indexed() else {None: constraint}
        if not constraint.is_indexed() and not len(constraint.parent_component()):
            raise InputError(f"{constraint.name} is empty, and so has no price")
        doubts = [doubt for member in members.values() if (doubt := self._add_price(member))]
        if doubts:
            warnings.warn(doubts[0], stacklevel=2)
        prices = {index: self.prices[member] for index, member in members.items()}
        return prices if constraint.is_indexed() else prices[None]

    def _add_price(self, constraint: Any) -> str:
        """Gives any doubt about its sign."""
        if constraint in self.prices:
            return ""
        if not is_within(constraint, self.block) or not constraint.active:
            raise InputError(f"{constraint.name} is no active constraint of {self.block.name}, and has no price there")
        self.prices[constraint] = pyo.Var(name=price_name(constraint))
        self.prices[constraint].construct()
        return doubt_about_sides(constraint, self.block)

    def __repr__(self) -> str:
        return f"<LowerLevel {self.block.name}>"
