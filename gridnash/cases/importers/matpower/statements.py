"""The text of a MATLAB file, split into statements and those into tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from gridnash.cases.tables import limits
from gridnash.errors import InputError

CONTINUED = "\v"  # stands for a line end after `...`: a space to the parser, and a line to the count
_MOST_TOKENS = 100_000  # a whole table of plain numbers is one
_MOST_NESTING = 20

# The keywords of MATLAB and Octave that open and close a block.
BLOCKS = ("if", "for", "parfor", "while", "switch", "try", "unwind_protect")
BLOCK_ENDS = ("end", "endif", "endfor", "endparfor", "endwhile", "endswitch", "end_try_catch", "end_unwind_protect")
_KEYWORDS = (*BLOCKS, *BLOCK_ENDS, "else", "elseif")

# An apostrophe straight after a value transposes it.
_STRING_OR_COMMENT = re.compile(r"""'(?<![\w)\]}.]')[^'\n]*+'|"[^"\n]*+"|[%#].*|\.\.\..*\n""")
_TOKEN = re.compile(
    r"""[^\S\n]*+(?:
      (?P<number>   (?:\d++(?:\.(?![*/^'])\d*+)?|\.\d++)(?:[eE][-+]?\d++)? )
    | (?P<name>     [A-Za-z][\w]*+(?:\.[A-Za-z]\w*+)*+ )
    | (?P<string>   (?:"\d?")++ )
    | (?P<table>    \[[^\[\]]*+\] )
    | (?P<cell>     \{[^{}]*+\} )
    | (?P<end>      [;\n][\s;]*+ )
    | (?P<sign>     \.[*/^']|[=~<>]=|&&|\|\||\S )
    )""",
    re.VERBOSE | re.ASCII,
)
_UNCLOSED_TABLE = re.compile(r"\[[^\]=]*+(=|\Z)")


class Token(NamedTuple):
    """`kind` is the name of a group of _TOKEN."""

    kind: str
    text: str
    line: int


class Lexer:
    """Splits one file, and refuses it once it has shown too much code."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._tokens = 0

    def statements(self, text: str) -> Iterator[list[Token]]:
        """The tokens of each statement that has any. A keyword needs no separator: `else if x` is two statements."""
        statement: list[Token] = []
        for token, depth in self._scan(self._without_comments(text), 1):
            is_separator = not depth and (token.kind == "end" or token.text == ",")
            is_keyword = not depth and token.text in _KEYWORDS
            if statement and (is_separator or _is_complete(statement) or (is_keyword and statement[-1].text != ".")):
                yield statement
                statement = []
            if not is_separator:
                statement.append(token)
        if statement:
            yield statement

    def tokens(self, entry: str, line: int) -> list[Token]:
        """The tokens of one entry of a table."""
        return [token for token, _ in self._scan(entry, line)]

    def _scan(self, code: str, line: int) -> Iterator[tuple[Token, int]]:
        """Each token, with the number of brackets that are open after it."""
        position = depth = 0
        while found := _TOKEN.match(code, position):
            kind = str(found.lastgroup)
            token = Token(kind, found[kind], line + code.count(CONTINUED, position, found.start(kind)))
            if token.text == "[" and _UNCLOSED_TABLE.match(code, found.start(kind)):
                raise InputError(f"{self._source}, line {line}: this table has no closing ]; is the file cut short?")
            depth = max(0, depth + (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}")))
            self._tokens += 1
            limits.check_size(f"{self._source}, line {line}", depth, _MOST_NESTING, "brackets within each other")
            limits.check_size(self._source, self._tokens, _MOST_TOKENS, "words of code beside the tables")
            yield token, depth
            position = found.end()
            line = token.line + token.text.count("\n") + token.text.count(CONTINUED)

    def _without_comments(self, text: str) -> str:
        """The text on the same lines, with every string emptied but for a lone digit, which may be the version."""
        limits.check_size(self._source, text.count("\n"), 4 * limits.MOST_ROWS, "lines in a file")
        limits.check_size(self._source, text.count("'") + text.count('"'), 8 * limits.MOST_ROWS, "quotation marks")
        lines = text.replace(CONTINUED, " ").replace("\xa0", " ").split("\n")
        depth = 0
        for number, line in enumerate(lines):
            depth += line.strip() in ("%{", "#{")
            if depth:
                lines[number] = ""
                depth -= line.strip() in ("%}", "#}")
        return _STRING_OR_COMMENT.sub(_stand_in, "\n".join([*lines, ""]))


def _is_complete(statement: list[Token]) -> bool:
    return statement[0].text in ("else", *BLOCK_ENDS)


def _stand_in(found: re.Match[str]) -> str:
    text = found[0]
    if text[0] in "'\"":
        return f'"{text[1]}"' if len(text) == 3 and text[1] in "0123456789" else '""'
    return CONTINUED if text[0] == "." else ""
