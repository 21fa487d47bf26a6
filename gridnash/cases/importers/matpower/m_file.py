"""Reading a MATPOWER `.m` file without running it.

Many files end in a few statements that rescale columns, such as `mpc.bus(:, PD) = mpc.bus(:, PD) / 1e3`. Assignments
of arithmetic, MATPOWER's names for columns, and `if` are therefore interpreted. Any other statement is refused.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnash.cases.case import Case
from gridnash.cases.importers.matpower.expressions import CodeError, Workspace
from gridnash.cases.importers.matpower.matrices import MATRICES, matpower_case
from gridnash.cases.importers.matpower.statements import BLOCK_ENDS, BLOCKS, Token
from gridnash.cases.tables import limits
from gridnash.cases.tables.table import Table
from gridnash.cases.tables.text_files import read_text
from gridnash.errors import InputError


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's functions of these names return, in their order.
_COLUMN_NAMES = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
_NUMERIC_FIELDS = ("baseMVA", *MATRICES)


def read_matpower(path: Path) -> Case:
    """Read a case file of format version 2, which fills a struct, or version 1, which returns bare matrices."""
    fields = _Interpreter(path).fields()
    return matpower_case(fields, name=path.stem, origin=str(path), source=f"MATPOWER file {path.name}")


class _Interpreter:
    """Follows the statements of one file."""

    def __init__(self, path: Path) -> None:
        self._text = read_text(path, warn=False)
        self._workspace = Workspace(str(path))
        self._statements = self._workspace.lexer.statements(self._text)
        self._struct = "mpc"
        self._other_fields: dict[str, str] = {}  # those that are not computed, with the text of their values
        self._lines: dict[str, Sequence[int]] = {}  # where each row of each variable stands

    def fields(self) -> dict[str, Any]:
        """The fields of the case once the last statement is done, with a Table for each matrix."""
        for statement in self._statements_reached():
            try:
                self._interpret(statement)
            except CodeError as fault:
                raise self._refusal(statement, fault) from None
        variables = self._workspace.variables
        source = self._workspace.source
        has_struct = any(name.startswith(f"{self._struct}.") for name in variables)
        fields: dict[str, Any] = self._other_fields | ({} if has_struct else {"version": "1"})
        for field in _NUMERIC_FIELDS:
            if (name := f"{self._struct}.{field}" if has_struct else field) not in variables:
                continue
            if field == "baseMVA" and variables[name].size != 1:
                raise InputError(f"{source}: baseMVA must be one number")
            table = Table(pd.DataFrame(variables[name], dtype=float), source, self._lines[name], row_word="line")
            fields[field] = float(variables[name].item()) if field == "baseMVA" else table
        return fields

    def _statements_reached(self) -> Iterator[list[Token]]:
        """Those of the file's first function, without the branches of an `if` that are not taken."""
        open_ifs = 0
        for count, statement in enumerate(self._statements):
            word = statement[0].text
            alone = len(statement) == 1
            if word == "function" and count == 0:
                self._struct = statement[1].text if _starts(statement[1:], "name", "=") else self._struct
            elif word == "if":
                open_ifs += self._enter_branch(statement)
            elif open_ifs and word in ("else", "elseif"):
                while self._skip_branch(statement)[0].text not in BLOCK_ENDS:
                    pass
                open_ifs -= 1
            elif open_ifs and word in BLOCK_ENDS:
                open_ifs -= 1
            elif word == "function" or (alone and word == "return"):
                return
            elif alone and word in ("end", "endfunction"):
                self._check_last(statement)
                break
            else:
                yield statement
        if open_ifs:
            raise InputError(f"{self._workspace.source}: an `if` has no `end`; is the file cut short?")

    def _check_last(self, end: list[Token]) -> None:
        """Only another function may follow the end of the first."""
        following = next(self._statements, None)
        if following and following[0].text != "function":
            raise InputError(f"{self._workspace.source}, line {end[0].line}: this `end` closes no `if`")

    def _enter_branch(self, statement: list[Token]) -> bool:
        """Move to the first branch of an `if` whose condition holds, and say whether there is one."""
        while statement[0].text in ("if", "elseif"):
            try:
                condition = self._workspace.value(statement[1:])
            except CodeError as fault:
                raise self._refusal(statement, fault) from None
            if condition.size and condition.all():
                return True
            statement = self._skip_branch(statement)
        return statement[0].text == "else"

    def _skip_branch(self, opening: list[Token]) -> list[Token]:
        """Pass over a branch, and give the `elseif`, `else` or `end` that follows it."""
        depth = 0
        for statement in self._statements:
            word = statement[0].text
            if depth == 0 and word in ("elseif", "else", *BLOCK_ENDS):
                return statement
            depth += (word in BLOCKS) - (word in BLOCK_ENDS)
        raise InputError(f"{self._workspace.source}, line {opening[0].line}: this `if` has no `end`")

    def _interpret(self, statement: list[Token]) -> None:
        words = [token.text for token in statement]
        if words == ["define_constants"]:
            for columns in _COLUMN_NAMES.values():
                self._name_columns(list(columns), columns)
        elif _starts(statement, "table", "=") and len(words) == 3 and words[2] in _COLUMN_NAMES:
            self._name_columns(words[0][1:-1].replace(",", " ").split(maxsplit=100), _COLUMN_NAMES[words[2]])
        elif statement[0].kind == "name" and "=" in words[:-1] and words[0] != self._struct:
            equals = words.index("=")
            self._assign(words[0], statement[1:equals], statement[equals + 1 :])
        else:
            raise CodeError

    def _name_columns(self, names: list[str], columns: dict[str, int]) -> None:
        if len(names) > len(columns) or not all(name.isidentifier() or name == "~" for name in names):
            raise CodeError
        for name, number in zip(names, columns.values(), strict=False):
            self._workspace.variables[name] = np.array([[float(number)]])
            self._lines[name] = [1]

    def _assign(self, name: str, subscripts: list[Token], expression: list[Token]) -> None:
        owner, _, field = name.partition(".")
        workspace = self._workspace
        if field and (owner != self._struct or (field.partition(".")[0] in _NUMERIC_FIELDS and "." in field)):
            raise CodeError
        if field and field not in _NUMERIC_FIELDS:
            self._note_field(field.partition(".")[0], expression)
        elif subscripts:
            workspace.assign_part(name, subscripts, workspace.value(expression))
        else:
            workspace.table_lines = []
            value = workspace.value(expression)
            limits.check_size(workspace.source, len(value), limits.MOST_ROWS, "rows in a table")
            limits.check_size(workspace.source, value.shape[1] if field else 0, limits.MOST_COLUMNS, "columns")
            lines = self._lines.get(expression[0].text, workspace.table_lines)
            self._lines[name] = lines if len(lines) == len(value) else [expression[0].line] * len(value)
            workspace.variables[name] = value

    def _note_field(self, field: str, expression: list[Token]) -> None:
        """A field that a DC optimal power flow does not compute with only needs to be known of, unless it is empty."""
        opened = sum((token.text in ("(", "[", "{")) - (token.text in (")", "]", "}")) for token in expression)
        if opened or any(token.text == "=" for token in expression):
            raise CodeError("a bracket or the end of the statement is missing")
        if text := "".join(token.text for token in expression).strip('[]{}" \t\n'):
            self._other_fields[field] = text

    def _refusal(self, statement: list[Token], fault: CodeError) -> InputError:
        line = statement[0].line
        text = self._text.split("\n")[line - 1].strip()
        return InputError(
            f"{self._workspace.source}, line {line}: {text[:60]!r} is code that gridnash does not interpret, and it "
            f"runs none{f' ({fault})' if str(fault) else ''}; "
            "in MATPOWER, savecase('plain.m', loadcase(...)) writes the result as plain tables"
        )


def _starts(statement: list[Token], kind: str, text: str) -> bool:
    return len(statement) > 1 and statement[0].kind == kind and statement[1].text == text
