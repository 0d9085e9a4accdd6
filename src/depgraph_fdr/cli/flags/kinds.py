"""The kinds of option, so that declaring one takes its flag, its value's name and its help."""

from collections.abc import Callable, Sequence
from functools import partial

import click

# For shell completion only. We word the errors about files ourselves.
PATH = click.Path(allow_dash=True, readable=False)


def path(flag: str, help: str, metavar: str = "FILE") -> click.Option:
    return click.Option([flag], type=PATH, metavar=metavar, help=help)


def paths(flag: str, help: str, metavar: str = "FILE") -> click.Option:
    """A path that may be given several times."""
    return click.Option([flag], type=PATH, multiple=True, metavar=metavar, help=help)


def output(help: str) -> click.Option:
    help = f"{help}  [default: stdout]"
    return click.Option(["-o", "--output"], type=PATH, default="-", metavar="FILE", help=help)


def text(flag: str, metavar: str, help: str) -> click.Option:
    return click.Option([flag], metavar=metavar, help=help)


def texts(flag: str, metavar: str, help: str) -> click.Option:
    """Text that may be given several times."""
    return click.Option([flag], multiple=True, metavar=metavar, help=help)


def column(flag: str, help: str) -> click.Option:
    return text(flag, "NAME", help)


def number(flag: str, metavar: str, help: str, default: float | None = None) -> click.Option:
    return click.Option(
        [flag], type=float, default=default, show_default=True, metavar=metavar, help=help
    )


def whole_number(flag: str, metavar: str, help: str, least: int | None = None) -> click.Option:
    kind = click.INT if least is None else click.IntRange(least)
    return click.Option([flag], type=kind, metavar=metavar, help=help)


def choice(
    flag: str, choices: Sequence[str], help: str, default: str | None = None
) -> click.Option:
    return click.Option(
        [flag], type=click.Choice(choices), default=default, show_default=True, help=help
    )


def switch(flag: str, help: str) -> click.Option:
    return click.Option([flag], is_flag=True, help=help)


def number_list(flag: str, metavar: str, help: str, kind: type[float] = float) -> click.Option:
    """Numbers of this `kind`, with commas between."""
    return click.Option([flag], metavar=metavar, help=help, callback=partial(_numbers, kind))


def _numbers(
    kind: Callable[[str], float], _context: click.Context, _option: object, given: str | None
) -> tuple[float, ...]:
    if not given:
        return ()
    try:
        return tuple(kind(part) for part in given.split(","))
    except ValueError:
        message = f"{given!r} is not a list of numbers with commas between."
        raise click.BadParameter(message) from None
