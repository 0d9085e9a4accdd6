"""--help with its options under headings."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])


def together(
    *options: Callable[[Command], Command], title: str = ""
) -> Callable[[Command], Command]:
    def decorate(command: Any) -> Any:
        below = len(getattr(command, "__click_params__", ()))
        for option in reversed(options):
            command = option(command)
        for parameter in command.__click_params__[below:]:
            parameter.title = getattr(parameter, "title", "") or title
        return command

    return decorate


class Sectioned(click.Command):
    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(context):
            if isinstance(parameter, click.Option) and (
                record := parameter.get_help_record(context)
            ):
                sections.setdefault(getattr(parameter, "title", "") or "Conduct", []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)
