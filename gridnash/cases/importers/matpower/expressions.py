"""The arithmetic of MATLAB that case files use, on matrices of numbers. It can reach nothing but those matrices."""

import math
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from gridnash.cases.importers.matpower.statements import CONTINUED, Lexer, Token
from gridnash.cases.tables import limits
from gridnash.errors import InputError

_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_CONSTANTS |= {"true": True, "false": False}
_FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "tan", "isinf", "isnan")},
    **{name: getattr(np, name) for name in ("asin", "acos", "atan")},
    "find": lambda x: (1.0 + np.flatnonzero(x.T)).reshape((1, -1) if len(x) == 1 else (-1, 1)),
}
# From the loosest binding to the tightest. Signs before a value, and then powers, bind tighter still.
_OPERATORS: tuple[dict[str, Any], ...] = (
    {"||": np.logical_or},
    {"&&": np.logical_and},
    {"|": np.logical_or},
    {"&": np.logical_and},
    {"==": np.equal, "~=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    {":": None},
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, ".*": np.multiply, "/": np.divide, "./": np.divide},
)
_SIGNS = {"-": np.negative, "+": np.positive, "~": np.logical_not}
_END = Token("end", "", 0)


class CodeError(Exception):
    """A statement is beyond what is interpreted here, or is wrong. Its text, if any, says why."""


class Workspace:
    """The variables of one file, each a two-dimensional array. A field such as `mpc.bus` is a variable of that name."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.lexer = Lexer(source)
        self.variables: dict[str, np.ndarray] = {}
        self.table_lines: list[int] = []  # where each row of the latest table stands
        self._numbers = 0

    def value(self, tokens: list[Token]) -> np.ndarray:
        """The value of an expression."""
        reader = _Reader(self, tokens)
        value = reader.expression()
        reader.expect("")
        return value

    def assign_part(self, name: str, subscripts: list[Token], value: np.ndarray) -> None:
        """Carry out `name(rows, columns) = value`. Matrices neither grow nor shrink."""
        if name not in self.variables or self.variables[name].dtype == bool:
            raise CodeError(f"'{name}' is not a table of this file")
        matrix = self.variables[name]
        reader = _Reader(self, subscripts)
        rows, columns = reader.subscripts(matrix)
        reader.expect("")
        shape = rows.size, columns.size
        if value.size != 1 and [size for size in value.shape if size != 1] != [size for size in shape if size != 1]:
            raise CodeError("its two sides differ in size")
        matrix[rows, columns] = value if value.size == 1 else value.reshape(shape)

    def spend(self, numbers: float) -> None:
        """Count numbers before they are made, which bounds both time and memory."""
        self._numbers += int(min(numbers, 1e18))
        limits.check_size(self.source, self._numbers, limits.MOST_CELLS, "numbers, with those that are computed")

    def table(self, token: Token) -> np.ndarray:
        """The matrix that stands between square brackets."""
        numbers = array("d")
        lines = list[int]()
        line = token.line
        width = 0
        computed: dict[str, list[float]] = {}
        limits.check_size(f"{self.source}, line {line}", token.text.count(";"), limits.MOST_ROWS, "rows in a table")
        for text in token.text[1:-1].split("\n"):
            for row in text.split(";"):
                if words := row.replace(",", " ").split(maxsplit=limits.MOST_COLUMNS):
                    where = f"{self.source}, line {line}"
                    limits.check_size(where, len(words), limits.MOST_COLUMNS, "columns in a table")
                    limits.check_size(where, len(lines) + 1, limits.MOST_ROWS, "rows in a table")
                    entries = [entry for word in words for entry in self._entries(word, line, computed)]
                    if lines and len(entries) != width:
                        raise InputError(f"{where}: {len(entries)} entries, but line {lines[0]} has {width}")
                    self.spend(width := len(entries))
                    numbers.extend(entries)
                    lines.append(line)
            line += 1 + text.count(CONTINUED)
        self.table_lines = lines
        return np.array(numbers).reshape(len(lines), width)

    def _entries(self, word: str, line: int, computed: dict[str, list[float]]) -> list[float]:
        """A number, arithmetic such as 135/sqrt(3), a name such as PD, or a range such as 3:4."""
        try:
            return [float(word)]
        except ValueError:
            pass
        if word not in computed:
            try:
                value = self.value(self.lexer.tokens(word, line))
                if len(value) != 1 or value.size > limits.MOST_COLUMNS or value.dtype == bool:
                    raise CodeError
            except CodeError:
                raise InputError(f"{self.source}, line {line}: {word[:60]!r} is not a number") from None
            computed[word] = value[0].tolist()
        return computed[word]


class _Reader:
    """Computes an expression as it reads it, by recursive descent."""

    def __init__(self, workspace: Workspace, tokens: list[Token]) -> None:
        self._workspace = workspace
        self._ahead = [_END, *reversed(tokens)]
        self._last_index: int | None = None  # what `end` means within a subscript

    def expect(self, text: str) -> None:
        if self._ahead[-1].text != text:
            raise CodeError
        self._take(text)

    def expression(self, level: int = 0) -> np.ndarray:
        """An expression whose operators bind at least as tightly as those of _OPERATORS[level]."""
        if level == len(_OPERATORS):
            return self._signed(self._power)
        left = self.expression(level + 1)
        while sign := self._take(*_OPERATORS[level]):
            right = self.expression(level + 1)
            if sign == ":":
                left = self._range(left, right, self.expression(level + 1) if self._take(":") else None)
            elif (sign == "*" and left.size != 1 and right.size != 1) or (sign == "/" and right.size != 1):
                raise CodeError(f"{sign} between matrices is linear algebra; entry by entry, it is .{sign}")
            else:
                left = self._apply(_OPERATORS[level][sign], left, right)
        return left

    def subscripts(self, matrix: np.ndarray) -> tuple[np.ndarray, ...]:
        """The rows and columns in `(rows, columns)`, ready to index `matrix`."""
        self.expect("(")
        rows = self._subscript(matrix.shape[0])
        self.expect(",")
        columns = self._subscript(matrix.shape[1])
        self.expect(")")
        self._workspace.spend(len(rows) * len(columns))
        return np.ix_(rows, columns)

    def _subscript(self, size: int) -> np.ndarray:
        if self._take(":"):
            self._workspace.spend(size)
            return np.arange(size)
        outer = self._last_index
        self._last_index = size
        chosen = self.expression().T.ravel()
        self._last_index = outer
        chosen = 1 + np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        if not ((chosen >= 1) & (chosen <= size) & (chosen == np.floor(chosen))).all():
            raise CodeError(f"a subscript is not a whole number from 1 to {size}")
        return chosen.astype(int) - 1

    def _take(self, *texts: str) -> str:
        """Pass over the next token if it is one of these, and say which."""
        return self._ahead.pop().text if self._ahead[-1].text in texts else ""

    def _signed(self, operand: Callable[[], np.ndarray]) -> np.ndarray:
        signs = list(iter(lambda: self._take(*_SIGNS), ""))
        value = operand()
        for sign in reversed(signs):
            value = self._apply(_SIGNS[sign], value)
        return value

    def _power(self) -> np.ndarray:
        """Powers and transposes group from the left."""
        value = self._operand()
        while sign := self._take("^", ".^", "'", ".'"):
            if sign.endswith("'"):
                value = value.T
                continue
            exponent = self._signed(self._operand)
            if sign == "^" and (value.size, exponent.size) != (1, 1):
                raise CodeError("^ of a matrix is linear algebra; entry by entry, it is .^")
            value = self._apply(np.power, value, exponent)
        return value

    def _operand(self) -> np.ndarray:
        token = self._ahead[-1]
        if token.kind not in ("number", "table", "name"):
            return self._in_parentheses()
        self._ahead.pop()
        if token.kind == "number":
            return np.array([[float(token.text)]])
        return self._workspace.table(token) if token.kind == "table" else self._named(token.text)

    def _in_parentheses(self) -> np.ndarray:
        self.expect("(")
        value = self.expression()
        self.expect(")")
        return value

    def _named(self, name: str) -> np.ndarray:
        if (matrix := self._workspace.variables.get(name)) is not None:
            if self._ahead[-1].text == "(":
                return matrix[self.subscripts(matrix)]
            self._workspace.spend(matrix.size)
            return matrix.copy()
        if name == "end" and self._last_index is not None:
            return np.array([[float(self._last_index)]])
        if name in _CONSTANTS:
            return np.array([[_CONSTANTS[name]]])
        if name in _FUNCTIONS:
            return self._apply(_FUNCTIONS[name], self._in_parentheses())
        raise CodeError(f"'{name[:40]}' is no variable of this file")

    def _range(self, first: np.ndarray, second: np.ndarray, third: np.ndarray | None) -> np.ndarray:
        parts = [first, np.ones(1), second] if third is None else [first, second, third]
        if not all(part.size == 1 and float(part.item()).is_integer() for part in parts) or not parts[1].item():
            raise CodeError("a range takes whole numbers")
        start, step, stop = (float(part.item()) for part in parts)
        self._workspace.spend(count := max((stop - start) / step + 1, 0))
        return start + step * np.arange(int(count))[None, :]

    def _apply(self, function: Callable[..., np.ndarray], *operands: np.ndarray) -> np.ndarray:
        try:
            self._workspace.spend(math.prod(np.broadcast_shapes(*(operand.shape for operand in operands))))
            with np.errstate(all="ignore", invalid="raise"):
                return function(*(operand.astype(float) for operand in operands))
        except FloatingPointError:
            raise CodeError("its result is not a real number") from None
        except InputError:
            raise
        except ValueError:
            raise CodeError("its matrices differ in size") from None
