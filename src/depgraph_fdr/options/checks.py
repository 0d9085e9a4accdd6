"""The wording that all checks of options share."""

from collections.abc import Sequence

from depgraph_fdr.errors import UsageError, quoted


def flag(option: str) -> str:
    """The flag of an option: "--band-kb" for "band_kb"."""
    return "--" + option.replace("_", "-")


def require(holds: bool, option: str, value: object, rule: str) -> None:
    """Refuse the value of an option unless it `holds`. `rule` completes "must be ..."."""
    if not holds:
        raise UsageError(f"{flag(option)} must be {rule}, not {quoted(value)}.")


def require_choice(option: str, value: str, choices: Sequence[str]) -> None:
    require(value in choices, option, value, "one of " + ", ".join(choices))


def check_alpha(alpha: float, name: str = "--alpha") -> None:
    if not 0 < alpha < 1:
        raise UsageError(
            f"{name} must lie strictly between 0 and 1, not {alpha:g}. For 5%, give 0.05."
        )
