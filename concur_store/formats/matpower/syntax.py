"""The part of MATLAB that case files use: assignments of numbers, text, matrices and cell arrays.

Any other statement is refused, since ignoring one could change the meaning of every number.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ...domain.basics.errors import InputError

_TOKEN = re.compile(
    r"""(?P<skip>^[ \t]*%\{[ \t]*\n(?s:.*?)^[ \t]*%\}[ \t]*$|[ \t,\xa0]+|[%\#].*|\.\.\..*\n)
      | (?P<number>[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?|[iI]nf|NaN|nan)(?=[\s,;\]}%\#]|\.\.\.|\Z))
      | (?P<text>'(?:[^'\n]|'')*'|"[^"\n]*")
      | (?P<name>[A-Za-z]\w*(?:\.\w+)*)
      | (?P<mark>(?s:.))""",
    re.VERBOSE | re.MULTILINE,
)
Token = tuple[str, str, int]


@dataclass(frozen=True)
class Matrix:
    """A lone value is a matrix of one row. `lines` has each row's line number."""

    rows: list[list[float | str]]
    lines: list[int]


def parse(text: str, file_name: str) -> dict[str, Matrix]:
    """The fields of the case, by their names after `mpc.`"""
    assigned = _assignments(text, file_name, {}, whole=False)
    return {name.partition(".")[2]: value for name, value in assigned.items()}


def parse_table(text: str, file_name: str, constants: Mapping[str, float]) -> Matrix:
    """The one matrix that a file returns, in which `constants` may stand for numbers."""
    assigned = list(_assignments(text, file_name, constants, whole=True).values())
    if len(assigned) != 1:
        raise InputError(f"{file_name} is not a change table, which is one matrix such as `chgtab = [...]`.")
    return assigned[0]


def _assignments(text: str, file_name: str, constants: Mapping[str, float], whole: bool) -> dict[str, Matrix]:
    """What is assigned to the fields of the file's result or, if `whole`, to any variable."""
    tokens = _tokens(text)
    assigned = {}
    variable = "mpc"
    tokens = (("number", str(constants[token[1]]), token[2]) if token[1] in constants else token for token in tokens)

    def refuse(line: int, why: str) -> InputError:
        statement = text.split("\n")[line - 1].strip()[:80]
        advice = "" if whole else " Run the file in MATPOWER and save it with savecase."
        return InputError(f"{file_name}, line {line}: {why}: `{statement}`.{advice}")

    for kind, word, line in tokens:
        if word in ("\n", ";", "end", "return", "endfunction", "define_constants"):
            continue
        if word == "function":
            heading = list(_until_line_end(tokens))
            if len(heading) < 3 or heading[1] != "=":
                raise refuse(line, "only version 2 of the case format can be read")
            variable = heading[0]
        elif kind == "name" and (whole or word.startswith(f"{variable}.")) and next(tokens)[1] == "=":
            value = _value(tokens)
            if isinstance(value, int):
                raise refuse(value, "only plain numbers and text can be read as values")
            assigned[word] = value
        else:
            raise refuse(line, "this statement computes something, and it would be wrong to ignore it")
    return assigned


def _tokens(text: str) -> Iterator[Token]:
    line = 1
    for match in _TOKEN.finditer(text + "\n\n"):
        if match.lastgroup != "skip":
            yield str(match.lastgroup), match[0], min(line, text.count("\n") + 1) if match.end() > len(text) else line
        line += match[0].count("\n")


def _until_line_end(tokens: Iterator[Token]) -> Iterator[str]:
    return iter(lambda: next(tokens)[1], "\n")


def _scalar(kind: str, word: str) -> float | str:
    return float(word.lower().replace("d", "e")) if kind == "number" else word[1:-1].replace("''", "'")


def _value(tokens: Iterator[Token]) -> Matrix | int:
    """The value being assigned, or the line on which it stops being plain."""
    kind, word, line = next(tokens)
    matrix = Matrix([], [])
    opened = line
    if kind in ("number", "text"):
        matrix = Matrix([[_scalar(kind, word)]], [line])
    elif word in ("[", "{"):
        fresh = True
        for kind, word, line in tokens:
            if word in ("]", "}"):
                break
            if kind in ("number", "text"):
                if fresh:
                    matrix.rows.append([])
                    matrix.lines.append(line)
                matrix.rows[-1].append(_scalar(kind, word))
            elif word not in (";", "\n"):
                return line
            fresh = kind == "mark"
        else:
            return opened
    else:
        return line
    _, word, line = next(tokens)
    return matrix if word in (";", "\n") else line
