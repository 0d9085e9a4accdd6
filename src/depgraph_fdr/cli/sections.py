"""A command whose --help has its options under headings, and whose -h fits on one screen."""

from collections.abc import Mapping, Sequence
from typing import Any

import click


class SectionedCommand(click.Command):
    """The other arguments are those of `click.Command`.

    Args:
        sections: The command's options, by heading.
        first_flags: The flags that -h shows. With none, -h is the same as --help.
        first_examples: What -h ends with.
    """

    def __init__(
        self,
        *arguments: Any,
        sections: Mapping[str, Sequence[click.Option]],
        first_flags: Sequence[str] = (),
        first_examples: str = "",
        **keywords: Any,
    ) -> None:
        super().__init__(*arguments, **keywords)
        self._sections = sections
        self._first_flags = first_flags
        self._first_examples = first_examples
        for options in sections.values():
            self.params.extend(options)
        if first_flags:
            self.params.append(self._short_help_option())

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, options in self._sections.items():
            _write_section(heading, options, context, formatter)
        if self._first_flags:
            formatter.write_paragraph()
            formatter.write_text("-h shows only the options of a first run.")

    def _short_help_option(self) -> click.Option:
        return click.Option(
            ["-h"], is_flag=True, is_eager=True, expose_value=False, callback=self._show_short_help
        )

    def _show_short_help(self, context: click.Context, _option: object, asked: bool) -> None:
        if not asked or context.resilient_parsing:  # the latter is shell completion
            return
        by_flag = {option.opts[-1]: option for option in self.params}
        first_options = [by_flag[flag] for flag in self._first_flags]

        formatter = context.make_formatter()
        self.format_usage(context, formatter)
        _write_section("Options of a first run (--help has all)", first_options, context, formatter)
        with formatter.section("Examples"):
            formatter.write_text(self._first_examples)
        click.echo(formatter.getvalue(), nl=False)
        context.exit()


def _write_section(
    heading: str,
    options: Sequence[click.Parameter],
    context: click.Context,
    formatter: click.HelpFormatter,
) -> None:
    records = [option.get_help_record(context) for option in options]
    with formatter.section(heading):
        formatter.write_dl([record for record in records if record])
