"""The failures that we expect. Each message names the cause and the way out."""


class DepgraphError(Exception):
    """Base of every error that this package raises on purpose."""

    exit_code = 1


class DataError(DepgraphError, ValueError):
    """An input is damaged, ambiguous or incomplete, or an output can't be written."""


class UsageError(DepgraphError, ValueError):
    """The options are invalid, or clash."""

    exit_code = 2


class KeywordError(UsageError, TypeError):
    """A keyword is misspelt or has the wrong type. Callers in Python expect a TypeError."""


class LimitError(DepgraphError):
    """A limit was reached before the exact answer was."""

    exit_code = 3


def quoted(text: object, limit: int = 60) -> str:
    """Users' text for a message: at most `limit` characters, with control characters escaped."""
    shown = str(text)
    if len(shown) > limit:
        shown = shown[:limit] + "..."
    return repr(shown)


def counted(number: int, noun: str, plural: str = "") -> str:
    """A number with its noun, as in "1 row" and "2,000 rows". `plural` is for an irregular one."""
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {plural or noun + 's'}"
