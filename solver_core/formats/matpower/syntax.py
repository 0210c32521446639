"""As much of MATLAB's syntax as case files use: statements, matrices and arithmetic on numbers."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from solver_core.schema.findings import quoted
from solver_core.tabular.log import Unusable, refusal

NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"

_PLAIN = re.compile(rf"[+-]?(?:{NUMBER}|[Ii]nf|NaN|nan)", re.ASCII)
_ARITHMETIC = re.compile(rf"(?:(?>{NUMBER})|sqrt\(|pi\b|\*(?!\*)|[-+/^() ])+", re.ASCII)
_LONGEST_EXPRESSION = 100
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_PIECE = re.compile(
    r"""(?P<string>(?<![\w)\]}.'])'(?:[^']|'')*+'|"[^"]*+")|(?P<end>[%#]|\.\.\.)"""
    r"""|(?P<open>[\[{(])|(?P<close>[\]})])|(?P<stop>[;,])"""
)


class Line(NamedTuple):
    number: int
    text: str


def statements(text: str) -> Iterator[list[Line]]:
    """Each statement without its comments. It has a `Line` for each row of a matrix, or else just one."""
    statement: list[Line] = []
    pieces: list[str] = []
    depth = first = 0

    def end_row() -> None:
        if row := " ".join("".join(pieces).split()):
            statement.append(Line(first, row))
        pieces.clear()

    continued = False
    for number, line in _outside_block_comments(text):
        first = first if continued else number
        position, continued = 0, False
        for piece in _PIECE.finditer(line):
            if piece["end"]:
                line, continued = line[: piece.start()] + " ", piece[0] == "..."
                break
            depth += bool(piece["open"]) - bool(piece["close"])
            if depth < 0:
                raise refusal(f"Line {number} closes a bracket that is not open. Correct it.")
            if piece[0] == ";" or (piece["stop"] and not depth):
                pieces.append(line[position : piece.start()])
                end_row()
                position, first = piece.end(), number
                if statement and not depth:
                    yield statement
                    statement = []
        pieces.append(line[position:])
        if not continued:
            end_row()
            if statement and not depth:
                yield statement
                statement = []
    end_row()
    if statement:
        raise refusal(f"The statement on line {statement[0].number} never ends. Is the file complete?")


def blanked(text: str) -> str:
    """The text with spaces for its comments, strings and continuations, so that the rest keeps its place."""
    code = dict(_outside_block_comments(text))
    lines = []
    for number, line in enumerate(text.split("\n"), start=1):
        kept, line_end = list(code.get(number, "")), "\n"
        for piece in _PIECE.finditer(code.get(number, "")):
            if piece["string"]:
                kept[piece.start() : piece.end()] = " " * len(piece[0])
            elif piece["end"]:
                kept, line_end = kept[: piece.start()], " " if piece[0] == "..." else "\n"
                break
        lines.append("".join(kept).ljust(len(line)) + (line_end if number in code else " "))
    return "".join(lines)


def _outside_block_comments(text: str) -> Iterator[Line]:
    opened: list[int] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if line.strip() in ("%{", "#{"):
            opened.append(number)
        elif not opened:
            yield Line(number, line)
        elif line.strip() in ("%}", "#}"):
            opened.pop()
    if opened:
        raise refusal(f"The block comment on line {opened[0]} never ends. Close it with %}}.")


def cells(row: str) -> list[str]:
    """As in MATLAB, `1 -2` is two values and `1 - 2` is one."""
    row = re.sub(r" ?([*/^]) ?| ?([+-]) |(\() | (\))", lambda found: found[0].strip(), row)
    return re.split(r" ?, ?| ", row.strip().removesuffix(",").strip())


def value(text: str) -> float:
    """A number, or arithmetic on numbers with + - * / ^, brackets, sqrt and pi."""
    if _PLAIN.fullmatch(text):
        return float(text)
    # MATLAB and Python group a chain of powers differently, so one is all that is read.
    if len(text) <= _LONGEST_EXPRESSION and _ARITHMETIC.fullmatch(text) and text.count("^") <= 1:
        try:
            spaced = re.sub(NUMBER, lambda number: f" {number[0]} ", text.replace("^", "**"))
            return _evaluated(ast.parse(spaced.strip(), mode="eval").body)
        except (SyntaxError, ValueError, ArithmeticError):
            pass
    raise Unusable(f"holds {quoted(text)}, which is neither a number nor plain arithmetic. Write its value.")


def _evaluated(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=int(number) | float(number)):
            return float(number)
        case ast.Name(id="pi"):
            return math.pi
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_evaluated(operand))
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_evaluated(left), _evaluated(right))
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument], keywords=[]):
            return math.sqrt(_evaluated(argument))
    raise ValueError
