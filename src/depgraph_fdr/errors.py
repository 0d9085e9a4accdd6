"""The failures that we expect. Each message names the cause and the way out."""


class DepgraphError(Exception):
    """Base of every error that this package raises on purpose."""

    exit_code = 1


class DataError(DepgraphError, ValueError):
    """An input is damaged, ambiguous or incomplete, or an output can't be written."""


class UsageError(DepgraphError, ValueError):
    """The options are invalid, or clash."""

    exit_code = 2


class LimitError(DepgraphError):
    """A limit was reached before the exact answer was."""

    exit_code = 3


def quoted(text: object, limit: int = 60) -> str:
    """Users' text for a message: short, and with control characters escaped."""
    whole = str(text)
    return repr(whole if len(whole) <= limit else whole[:limit] + "...")


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
