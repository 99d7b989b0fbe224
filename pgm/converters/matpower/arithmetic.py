"""The arithmetic that published cases use: numbers, tables, and rows and columns of tables. Nothing is run."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgm.arrays import Floats
from pgm.converters.matpower.statements import Unreadable

Values = Mapping[str, Floats | Unreadable]
"""By name, such as `Vbase` or `mpc.bus`: a table of two dimensions, or why its value is not known."""

MOST_NUMBERS = 20_000_000
_TOKEN = re.compile(
    r"(?P<gap>\s*)(?:(?P<number>(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?)"
    r"|(?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)|\.[*/^]|\S)"
)
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
}
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


def evaluate(text: str, values: Values, ragged: bool = False) -> Floats:
    """The value of an expression. With `ragged`, the short rows of a plain table are filled with NaN."""
    if text[:1] + text[-1:] == "[]" and "[" not in text[1:]:
        rows = (_row(row, values) for row in re.split(r"[;\n]", text[1:-1]) if row.strip())
        return _stacked(list(rows), ragged)
    reader = _Reader(text, values)
    value = reader.expression()
    reader.expect("")
    return value


def with_part(table: Floats, subscripts: str, part: Floats, values: Values) -> Floats:
    """A copy of the table after `table(rows, columns) = part`."""
    reader = _Reader(subscripts, values)
    rows, columns = reader.subscripts(table)
    reader.expect("")
    shape = rows.size, columns.size
    if part.size > 1 and 1 in shape and part.shape == shape[::-1]:
        part = part.T
    if part.shape not in (shape, (1, 1)):
        raise Unreadable(f"{part.shape[0]} x {part.shape[1]} numbers do not fit {shape[0]} x {shape[1]} places")
    changed = table.copy()
    changed[np.ix_(rows, columns)] = part
    return changed


def _row(text: str, values: Values) -> Floats:
    try:
        return np.array([text.replace(",", " ").split()], dtype=float)
    except ValueError:
        return _Reader(f"[{text}]", values).expression()


def _stacked(rows: list[Floats], ragged: bool = False) -> Floats:
    rows = [row for row in rows if row.size]
    widths = [row.shape[1] for row in rows]
    _check_size(sum(map(len, rows)) * max(widths, default=0))
    if ragged:
        widest = max(widths, default=0)
        rows = [np.hstack([row, np.full((len(row), widest - row.shape[1]), np.nan)]) for row in rows]
    elif len(set(widths)) > 1:
        usual = np.bincount(widths).argmax()
        odd = next(i for i, width in enumerate(widths) if width != usual)
        raise Unreadable(f"row {odd + 1}: it has {widths[odd]} columns, not {usual}")
    return np.vstack(rows) if rows else np.empty((0, 0))


def _check_size(count: float) -> None:
    if not count <= MOST_NUMBERS:
        raise Unreadable(f"the result would have more than {MOST_NUMBERS:,} numbers")


def _operate(operator: str, left: Floats, right: Floats) -> Floats:
    one_left, one_right = left.size == 1, right.size == 1
    by_element = {"*": one_left or one_right, "/": one_right, "^": one_left and one_right}
    if not by_element.get(operator, one_left or one_right or left.shape == right.shape):
        raise Unreadable(f"{operator} between tables is not arithmetic on each number")
    return np.asarray(_OPERATIONS[operator[-1]](left, right))


class _Token(NamedTuple):
    text: str
    kind: str | None
    after_gap: bool


class _Reader:
    """Recursive descent, with MATLAB's order of operations."""

    def __init__(self, text: str, values: Values) -> None:
        self.values = values
        found = _TOKEN.finditer(text.replace("\n", ";"))
        self.tokens = [_Token(token[0].strip(), token.lastgroup, bool(token["gap"])) for token in found]
        self.tokens += [_Token("", None, False)] * 2
        self.position = 0
        self.in_table = False
        self.last: int | None = None
        """What `end` stands for."""

    def take(self, *texts: str) -> str | None:
        token, following = self.tokens[self.position : self.position + 2]
        # In a table, [1 -2] and [a (2)] have two numbers each, and [1 - 2] has one.
        starts_number = token.text in ("(", "'") or (token.text in ("+", "-") and not following.after_gap)
        if token.text not in texts or (self.in_table and token.after_gap and starts_number):
            return None
        self.position += 1
        return token.text

    def expect(self, text: str) -> None:
        if self.tokens[self.position].text != text:
            raise self.unexpected()
        self.position += 1

    def unexpected(self) -> Unreadable:
        text = self.tokens[self.position].text
        return Unreadable(f"{text!r} is not plain arithmetic" if text else "the expression is unfinished")

    def expression(self) -> Floats:
        parts = [self.sum()]
        while self.take(":"):
            parts.append(self.sum())
        if len(parts) == 1:
            return parts[0]
        if len(parts) > 2 or any(part.size != 1 or part.item() % 1 for part in parts):
            raise Unreadable("a range is read only from one whole number to another")
        first, last = (part.item() for part in parts)
        _check_size(last - first)
        return np.arange(first, last + 1, dtype=float)[None]

    def sum(self) -> Floats:
        value = self.product()
        while operator := self.take("+", "-"):
            value = _operate(operator, value, self.product())
        return value

    def product(self) -> Floats:
        value = self.signed(self.power)
        while operator := self.take("*", "/", ".*", "./"):
            value = _operate(operator, value, self.signed(self.power))
        return value

    def signed(self, operand: Callable[[], Floats]) -> Floats:
        sign = self.tokens[self.position].text
        if sign not in ("+", "-"):
            return operand()
        self.position += 1
        return self.signed(operand) * (-1 if sign == "-" else 1)

    def power(self) -> Floats:
        value = self.operand()
        while operator := self.take("^", ".^", "'"):
            value = value.T if operator == "'" else _operate(operator, value, self.signed(self.operand))
        return value

    def operand(self) -> Floats:
        token = self.tokens[self.position]
        if token.kind not in ("number", "name") and token.text not in ("(", "["):
            raise self.unexpected()
        self.position += 1
        if token.kind == "number":
            return np.full((1, 1), float(token.text.lower().replace("d", "e")))
        if token.kind == "name":
            return self.named(token.text)
        return self.table() if token.text == "[" else self.bracketed()

    def bracketed(self) -> Floats:
        outer, self.in_table = self.in_table, False
        value = self.expression()
        self.expect(")")
        self.in_table = outer
        return value

    def table(self) -> Floats:
        outer, self.in_table = self.in_table, True
        rows: list[list[Floats]] = [[]]
        while not self.take("]"):
            if self.take(";"):
                rows.append([])
            elif not self.take(","):
                rows[-1].append(self.expression())
        self.in_table = outer
        return _stacked([_stacked([part.T for part in row]).T for row in rows])

    def named(self, name: str) -> Floats:
        value = self.values.get(name)
        if isinstance(value, Unreadable):
            raise Unreadable(f"the value of {name} is not known ({value})")
        if value is not None:
            return value[np.ix_(*self.subscripts(value))] if self.take("(") else value
        if name in _FUNCTIONS and self.take("("):
            return _FUNCTIONS[name](self.bracketed())
        if name == "end" and self.last is not None:
            return np.full((1, 1), float(self.last))
        if name in _CONSTANTS:
            return np.full((1, 1), _CONSTANTS[name])
        raise Unreadable(f"{name} is neither a number set above nor plain arithmetic")

    def subscripts(self, table: Floats) -> list[NDArray[np.intp]]:
        """The rows and the columns after an opening bracket, counted from 0."""
        outer, self.in_table = (self.in_table, self.last), False
        chosen = []
        for size, noun, closing in zip(table.shape, ("row", "column"), ",)", strict=True):
            self.last = size
            places = np.arange(1.0, size + 1) if self.take(":") else self.expression().ravel("F")
            if (absent := places[~np.isin(places, np.arange(1, size + 1))]).size:
                raise Unreadable(f"the table has no {noun} {absent[0]:g}")
            if not self.take(closing):
                raise Unreadable("a part of a table is read only by its row and column numbers")
            chosen.append(places.astype(np.intp) - 1)
        self.in_table, self.last = outer
        _check_size(chosen[0].size * chosen[1].size)
        return chosen
