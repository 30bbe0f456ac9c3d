"""The errors that a user or a plugin can cause."""

from collections.abc import Iterable


class StringboundError(Exception):
    """Bad usage or input. The message is one line that says where, what, and what to do."""


class PluginError(StringboundError):
    """A plugin broke the contract of a hook."""


class UnknownSymbolError(StringboundError):
    """Something was named that the ground set does not hold."""

    def __init__(self, message: str, symbol: object = None) -> None:
        super().__init__(message)
        self.symbol = symbol


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing when none is near."""
    import difflib

    folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1)
    return f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
