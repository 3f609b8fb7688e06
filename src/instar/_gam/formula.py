"""Reads a formula in mgcv's notation. The text is matched against patterns and never evaluated."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from instar._errors import InputError, refuse, suggest

_NAME = r"(?:[^\W\d][\w.]*|`[^`]+`)"
_TOKEN = re.compile(rf"""{_NAME}|\d[\w.]*|"[^"]*"|'[^']*'|\S""")
_EXAMPLE = "Write a sum of columns and smooths, such as y ~ group + s(x, k=4), and put any transformation in the table"
_BASES = {"s": ("tp", "cr", "re"), "te": ("cr",)}


@dataclass(frozen=True)
class TermSpec:
    """One term as written. `basis` is "plain" for a bare column, and otherwise "tp", "cr" or "re".

    `k` holds the basis size: one per margin for "cr", one in all for "tp".
    """

    label: str
    covariates: tuple[str, ...]
    basis: str = "plain"
    k: tuple[int, ...] = ()
    by: str | None = None

    @property
    def is_smooth(self) -> bool:
        return self.basis in ("tp", "cr")

    @property
    def text(self) -> str:
        """The term as a formula would have it, with its defaults written out."""
        arguments = [_quoted(name) for name in self.covariates]
        if self.basis == "plain":
            return arguments[0]
        function = self.label.partition("(")[0]
        if self.k:
            arguments.append(f"k={self.k[0]}" if len(self.k) == 1 else f"k=c{self.k}")
        if self.basis != _BASES[function][0]:
            arguments.append(f'bs="{self.basis}"')
        if self.by:
            arguments.append(f"by={_quoted(self.by)}")
        return f"{function}({', '.join(arguments)})"

    def renamed(self, new_name: Callable[[str], str]) -> "TermSpec":
        """The same term of other covariates."""
        covariates = tuple(map(new_name, self.covariates))
        label = covariates[0] if self.basis == "plain" else f"{self.label.partition('(')[0]}({','.join(covariates)})"
        return replace(self, label=label, covariates=covariates)


def _quoted(name: str) -> str:
    return name if re.fullmatch(_NAME, name) else f"`{name}`"


@dataclass(frozen=True)
class Formula:
    response: str
    terms: tuple[TermSpec, ...]

    @property
    def covariates(self) -> list[str]:
        """The names of the columns that the terms use, each once."""
        return list(dict.fromkeys(name for term in self.terms for name in (*term.covariates, term.by) if name))


def parse_formula(text: str) -> Formula:
    """The response and terms of a formula such as "y ~ group + s(x, k=4)"."""
    return _Parser(text).formula()


class _Parser:
    """A recursive-descent parser. tokens: those still to read, with the next one last."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = _TOKEN.findall(text)[::-1]

    def fault(self, cause: str, fix: str = _EXAMPLE) -> InputError:
        return refuse(f"formula {self.text!r}", None, cause, fix)

    def accept(self, token: str) -> bool:
        """Pass over `token` if it comes next, and say whether it did."""
        if is_next := self.tokens[-1:] == [token]:
            self.tokens.pop()
        return is_next

    def take(self, pattern: str, wanted: str) -> str:
        """The next token, which must match `pattern`. wanted: that pattern in words."""
        if not self.tokens or not re.fullmatch(pattern, self.tokens[-1]):
            raise self.fault(f"expected {wanted} but found {repr(self.tokens[-1]) if self.tokens else 'the end'}")
        return self.tokens.pop()

    def name(self) -> str:
        return self.take(_NAME, "a column name").strip("`")

    def formula(self) -> Formula:
        response = self.name()
        self.take("~", "'~'")
        terms: list[TermSpec] = []
        while True:
            if not self.accept("1"):
                term = self.term()
                if any((term.label, term.by) == (other.label, other.by) for other in terms):
                    raise self.fault(f"{term.label} appears twice", "Delete one")
                terms.append(term)
            if not self.tokens:
                break
            self.take(r"\+", "'+'")
        formula = Formula(response, tuple(terms))
        if response in formula.covariates:
            raise self.fault(f"{response!r} is both the response and a covariate", "Remove it from the right side")
        return formula

    def term(self) -> TermSpec:
        name = self.name()
        if not self.accept("("):
            return TermSpec(name, (name,))
        if name not in _BASES:
            raise self.fault(f"the function {name}() is unknown; only s() and te() exist")
        covariates: list[str] = []
        options: dict[str, str] = {}
        sizes: tuple[int, ...] = ()
        while True:
            word = self.name()
            if not self.accept("="):
                covariates.append(word)
            elif word in options or (word == "k" and sizes):
                raise self.fault(f"{name}() is given {word} twice", "Delete one")
            elif word == "k":
                sizes = self.sizes()
            elif word == "by":
                options[word] = self.name()
            elif word == "bs":
                options[word] = self.take("\".*\"|'.*'", 'a basis in quotes, such as "re",')[1:-1]
            else:
                raise self.fault(f"{name}() has no argument {word!r}", suggest(word, ["k", "by", "bs"]))
            if self.accept(")"):
                return self.smooth(name, tuple(covariates), sizes, options)
            self.take(",", "',' or ')'")

    def sizes(self) -> tuple[int, ...]:
        """The value of k: a whole number, or several as c(3, 4)."""
        several = self.accept("c")
        if several:
            self.take(r"\(", "'('")
        sizes: list[int] = []
        while not sizes or (several and self.accept(",")):
            sizes.append(int(self.take("[0-9]{1,9}", "a whole number for k")))
        if several:
            self.take(r"\)", "')'")
        return tuple(sizes)

    def smooth(self, name: str, covariates: tuple[str, ...], k: tuple[int, ...], options: dict[str, str]) -> TermSpec:
        """A checked s() or te() term, with mgcv's defaults for what is not given."""
        label = f"{name}({','.join(covariates)})"
        basis, by, count = options.get("bs", _BASES[name][0]), options.get("by"), len(covariates)
        if basis not in _BASES[name]:
            raise self.fault(f"{label} has no basis {basis!r}", suggest(basis, _BASES[name]))
        most = 2 if name == "te" or basis == "tp" else 1
        if not 1 <= count <= most:
            raise self.fault(f"{label} has {count} covariates", f"Give it {'one or two' if most == 2 else 'one'}")
        if len({*covariates, by}) <= count:
            raise self.fault(f"{label} uses a column twice", "Name each column once")
        if basis == "re":
            if k or by:
                raise self.fault(f"the random intercept {label} takes neither k nor by", "Remove the argument")
            return TermSpec(label, covariates, basis)
        margins = count if name == "te" else 1
        surface = name == "s" and count == 2
        k = k or ((5,) if name == "te" else (30,) if surface else (10,))
        if len(k) not in (1, margins):
            raise self.fault(f"{label} is given {len(k)} values of k", "Give one, or in te() one per covariate")
        least = 4 if surface else 3
        if min(k) < least:
            raise self.fault(f"k={min(k)} is too small for {label}", f"Use k={least} or more, or a linear term")
        return TermSpec(label, covariates, basis, k * (margins // len(k)), by)
