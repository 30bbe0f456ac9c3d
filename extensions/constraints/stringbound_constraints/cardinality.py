"""Cardinality constraints: on a whole string, on groups, and on the symbols that exist today."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from stringbound.constraints import Constraint, Row, Rulebook, whole_number
from stringbound.errors import NoAnswerError, StringboundError
from stringbound.kit.text import brief, count
from stringbound_constraints.symbols import CompositeSymbols, is_mark, user_symbols


@attrs.frozen
class Length(Constraint):
    """No string is longer than some number, whatever the horizon.

    Parameters
    ----------
    most
        The most symbols in a string, fixed ones included.
    """

    ends_strings = True

    most: int

    def __attrs_post_init__(self) -> None:
        whole_number(self.most, "A length", 0)

    def impose(self, book: Rulebook) -> None:
        if self.most <= len(book.fixed):
            raise StringboundError(
                f"Nothing is feasible: there may be {count(self.most, 'symbol')} at most, "
                f"with {count(len(book.fixed), 'fixed symbol')}."
            )
        book.lengths.append(self.most - len(book.fixed))


class OwnLength(Length):
    """A length that is part of the objective, so a solution is compared with others as long."""

    replaces_horizon = True


class _ByPosition(dict[Hashable, list[Any]]):
    """Groups whose members are indices into a ground set of `size` symbols."""

    size: int


def _is_list(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str)


def _as_groups(groups: Any) -> dict[Hashable, list[Any]]:
    """Return each group's members, given those, each symbol's group, or a list of labels."""
    if isinstance(groups, _ByPosition):
        return groups
    pairs = list(groups.items()) if hasattr(groups, "items") else None
    is_column = isinstance(groups, Sequence) or hasattr(groups, "__array__")
    labels = np.asarray(groups if is_column and pairs is None else None, object)
    if labels.ndim == 1 and not any(map(_is_list, labels)):
        found = _ByPosition(_as_groups(dict(enumerate(labels))))
        found.size = len(labels)
        return found
    lists = [_is_list(value) for _, value in pairs or ()]
    if pairs is None or any(lists) != all(lists or [False]):
        raise StringboundError(
            "A quota's groups must map each name to a list of symbols, as {'north': ['a', 'b']}, "
            "or each symbol to its group, as {'a': 'north'}, or be a list of each symbol's group."
        )
    if all(lists):
        return {name: list(members) for name, members in pairs}
    listed: dict[Hashable, list[Any]] = {}
    for symbol, name in pairs:
        if name is not None and not (isinstance(name, float) and math.isnan(name)):
            listed.setdefault(name, []).append(symbol)
    return listed


def _numbers(given: Any) -> Any:
    return dict(given.items()) if hasattr(given, "items") else given


@attrs.frozen(eq=False)
class Quota(Constraint):
    """Limits on how many symbols come from each group, fixed ones included.

    Parameters
    ----------
    groups
        A mapping from each group's name to its symbols, or from each symbol to its group, or a list
        of each symbol's group in ground-set order. Disjoint groups give a partition matroid.
    quota, at_least
        The most and the fewest from a group: one number for all, or a mapping from each group's
        name to its own. A group that `at_least` leaves out needs none.
    """

    groups: Mapping[Hashable, list[Hashable]] = attrs.field(converter=_as_groups)
    quota: int | Mapping[Any, int] | None = attrs.field(default=None, converter=_numbers)
    at_least: int | Mapping[Any, int] | None = attrs.field(default=None, converter=_numbers)

    def __attrs_post_init__(self) -> None:
        if self.quota is None and self.at_least is None:
            raise StringboundError("A quota needs a number: `quota`, `at_least` or both.")
        for limits, noun in ((self.quota, "a quota"), (self.at_least, "a least number")):
            for name in limits if isinstance(limits, Mapping) else ():
                if name not in self.groups:
                    raise StringboundError(f"There is {noun} for {name!r}, but no such group.")
        for name in self.groups:
            if self._least(name) > (math.inf if self.quota is None else self.of(name)):
                raise NoAnswerError(
                    f"The group {name!r} needs at least {self._least(name)}, but its quota is "
                    f"{self.of(name)}. So it is proven that no answer meets the rules.",
                    proven=True,
                )

    def of(self, group: Hashable) -> int:
        """Return the quota of one group.

        Parameters
        ----------
        group
            The group's name.
        """
        if not isinstance(self.quota, Mapping):
            return whole_number(self.quota, "A quota", 0)
        if group not in self.quota:
            raise StringboundError(f"The group {group!r} has no quota.")
        return whole_number(self.quota[group], f"The quota of {group!r}", 0)

    def _least(self, group: Hashable) -> int:
        least = self.at_least
        given = least.get(group, 0) if isinstance(least, Mapping) else 0 if least is None else least
        return whole_number(given, f"The least number from {group!r}", 0)

    def impose(self, book: Rulebook) -> None:
        labels = self.groups.size if isinstance(self.groups, _ByPosition) else None
        if labels not in (None, book.symbols.size):
            raise StringboundError(
                f"There are {labels:,} group labels for {book.symbols.size:,} symbols."
            )
        for group, listed in self.groups.items():
            indices = listed if labels else book.symbols.find_set(listed, f"group {group!r}")
            members = np.unique(np.array(indices, np.intp))
            held = int(np.isin(book.fixed, members).sum())
            if (least := self._least(group)) > held:
                name = f"at least {least} from the group {group!r}"
                book.required.append(Row(name, members, np.ones(len(members)), least - held))
            if self.quota is not None:
                most = self.of(group)
                book.at_most(most, members, f"the quota of {most} for {group!r}")

    def describe(self) -> str:
        most = None if self.quota is None else {str(name): self.of(name) for name in self.groups}
        least = {str(name): self._least(name) for name in self.groups}
        return f"Quota({most}{'' if self.at_least is None else f', at_least={least}'})"


@attrs.frozen
class OnePer(Constraint):
    """No two symbols, fixed ones included, agree in one of their parts.

    Parameters
    ----------
    part
        One of the names in the problem's `symbol_parts`, such as "site".
    """

    forbids_repeats = True

    part: str

    def impose(self, book: Rulebook) -> None:
        symbols = book.symbols
        if not (isinstance(symbols, CompositeSymbols) and self.part in symbols.part_names):
            name = symbols.hooks.name
            raise StringboundError(f"The symbols of {name} have no part called {self.part!r}.")
        part = symbols.parts[symbols.part_names.index(self.part)]
        held = np.bincount(part.codes[list(book.fixed)], minlength=part.size)
        if held[worst := int(held.argmax())] > 1:
            raise StringboundError(
                f"The {self.part} {part.items[worst]!r} is taken {held[worst]} times by what is "
                f"fixed or existing, but each {self.part} can be taken only once."
            )
        book.bar(book.fixed, "already fixed")
        book.bar(held[part.codes].nonzero()[0], f"ruled out, as its {self.part} is taken")
        for value, members in zip(part.items, part.members, strict=True):
            if len(free := members[book.allowed[members]]) > 1:
                name = f"the limit of 1 for the {self.part} {value!r}"
                book.rows.append(Row(name, free, np.ones(len(free)), 1))
        if book.allowed.any():
            book.lengths.append(len(np.unique(part.codes[book.allowed])))

    def describe(self) -> str:
        return f"OnePer({self.part!r})"


def _as_symbols(symbols: Any) -> list[Any] | dict[Any, bool]:
    """Return a list, unless this is a mask with labels, whose order may not be the ground set's."""
    if hasattr(symbols, "items") and all(is_mark(mark) for _, mark in symbols.items()):
        return dict(symbols.items())
    return list(symbols.tolist() if hasattr(symbols, "tolist") else symbols)


@attrs.frozen(eq=False)
class Existing(Constraint):
    """Symbols that are open today, of which exactly `close` are to be closed.

    Parameters
    ----------
    symbols
        Those that are open. One that is also fixed is never closed.
    close
        With 0, they join the fixed symbols. Otherwise a string holds those that stay, which take
        up neither the horizon nor a budget, beside any new ones. `Result.closed` names the others.
    """

    symbols: Sequence[Any] | dict[Any, bool] = attrs.field(converter=_as_symbols)
    close: int = attrs.field(default=0)

    @close.validator
    def _check(self, _: object, close: Any) -> None:
        whole_number(close, "The number to close", 0)

    @staticmethod
    def moving(symbols: Any, most: int) -> "Existing":
        """Return the rule that at most so many of the symbols give way to others.

        A string holds those that stay. The horizon, by default 0, is how many it may add.

        Parameters
        ----------
        symbols, most
            Those that are open today, and how many of them may move.
        """
        return _Moving(symbols, whole_number(most, "The number to move", 0))

    @property
    def _may_close(self) -> bool:
        return bool(self.close)

    def _fix_symbols(self, book: Rulebook) -> None:
        if sum(isinstance(rule, Existing) for rule in book.constraints) > 1:
            raise StringboundError("There are two lists of existing symbols. Put them in one.")
        given = self.symbols
        # A mask goes by position if its labels only number its rows.
        if isinstance(given, dict) and all(isinstance(label, int) for label in given):
            given = list(given.values()) if None in map(book.symbols.index, given) else given
        given = user_symbols(book.symbols).named(given, "the existing symbols")
        listed = dict.fromkeys(book.symbols.find(given, "the existing symbols"))
        old = tuple(index for index in listed if index not in book.fixed)
        book.forbidden = list(set(book.forbidden) - set(old))
        if not self._may_close:
            book.fixed += old
            return
        book.closable[list(old)] = True
        if book.horizon is None:
            book.horizon = self._default_horizon(book, book.given_length - len(old))

    def _default_horizon(self, book: Rulebook, given_beyond_old: int) -> int | None:
        is_replaced = any(rule.replaces_horizon for rule in book.constraints)
        return None if is_replaced else max(given_beyond_old + int(self.close), 0)

    def impose(self, book: Rulebook) -> None:
        if not self.close:
            return
        old, new = book.closable.nonzero()[0], (~book.closable).nonzero()[0]
        if (staying := len(old) - int(self.close)) < 0:
            raise StringboundError(
                f"There is no way to close {self.close:,} of {count(len(old), 'existing site')}. "
                "Those that are fixed stay open."
            )
        name = f"the {count(staying, 'existing site')} that must stay open"
        name = name if staying else "the closing of every existing site"
        book.rows.append(Row(name, old, np.ones(len(old)), staying))
        book.required.append(Row(name, old, np.ones(len(old)), staying))
        if book.horizon is not None:
            name = f"the horizon of {count(book.horizon, 'new site')}"
            book.rows.append(Row(name, new, np.ones(len(new)), book.horizon))
            book.horizon += staying

    def describe(self) -> str:
        given = self.symbols
        shown = [label for label in given if given[label]] if isinstance(given, dict) else given
        return f"Existing({brief(shown)}, close={self.close})"


class _Moving(Existing):
    """At most `close` of the symbols close, and as many others may open beyond the horizon."""

    _may_close = True

    def _default_horizon(self, book: Rulebook, given_beyond_old: int) -> int:
        return max(given_beyond_old, 0)

    def impose(self, book: Rulebook) -> None:
        old, new = book.closable.nonzero()[0], (~book.closable).nonzero()[0]
        moves, added = min(int(self.close), len(old)), book.horizon or 0
        name = f"the {count(len(old) - moves, 'existing site')} that must stay open"
        book.required.append(Row(name, old, np.ones(len(old)), len(old) - moves))
        name = f"the limit of {count(moves, 'move')} and {count(added, 'new site')}"
        book.rows.append(Row(name, new, np.ones(len(new)), moves + added))
        book.horizon = len(old) + added

    def describe(self) -> str:
        return super().describe().replace("Existing(", "Existing.moving(", 1).replace("close=", "")
