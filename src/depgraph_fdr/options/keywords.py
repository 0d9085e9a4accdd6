"""From keywords of any type to a group of options, by the types that its fields declare."""

import dataclasses
import numbers
import os
import types
import typing
from collections.abc import Iterable, Mapping
from typing import Any, NewType, TypeVar

from depgraph_fdr.errors import KeywordError, quoted

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]
# Names that may also be given in one text, with commas between.
NameList = NewType("NameList", tuple[str, ...])

Group = TypeVar("Group")


def group_of(group_type: type[Group], keywords: Mapping[str, Any], **finished: Any) -> Group:
    """The group with those `keywords` that are its fields. `finished` fields are not converted."""
    declared_types = typing.get_type_hints(group_type)
    values = dict(finished)
    for name, declared in declared_types.items():
        if name in keywords and name not in finished:
            values[name] = _converted(name, keywords[name], declared)
    return group_type(**values)


def field_names(group_type: type[Any]) -> list[str]:
    return [field.name for field in dataclasses.fields(group_type)]


def _converted(name: str, value: Any, declared: Any) -> Any:
    is_optional = typing.get_origin(declared) in (types.UnionType, typing.Union)
    if is_optional:
        if value is None:
            return None
        declared = typing.get_args(declared)[0]
    if declared is NameList:
        return _names(name, value)
    if typing.get_origin(declared) is tuple:
        item_type = typing.get_args(declared)[0]
        return tuple(_converted(name, item, item_type) for item in _as_list(value))
    if declared is bool:
        return _switch(name, value)
    if declared is int:
        return _whole_number(name, value)
    if declared is float:
        return _number(name, value)
    return _text(name, value)


def _as_list(value: Any) -> list[Any]:
    """An option that repeats may also be given once, bare."""
    if value is None or (isinstance(value, str) and not value):
        return []
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    return list(value)


def _names(name: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, str) and value:
        return tuple(part.strip() for part in value.split(","))
    return tuple(_text(name, item) for item in _as_list(value))


def _switch(name: str, value: Any) -> bool:
    if isinstance(value, str):  # "False" would be true
        raise _wrong_type(name, value, "True or False")
    return bool(value)


def _number(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real):
        raise _wrong_type(name, value, "a number")
    if isinstance(value, numbers.Integral):
        return int(value)
    return float(value)


def _whole_number(name: str, value: Any) -> int:
    """A float such as 1e6 is one too."""
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real) and float(value).is_integer():
        return int(float(value))
    raise _wrong_type(name, value, "a whole number")


def _text(name: str, value: Any) -> str:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str):
        raise _wrong_type(name, value, "text or a path")
    return value


def _wrong_type(name: str, value: Any, wanted: str) -> KeywordError:
    return KeywordError(f"{name} takes {wanted}, not the {type(value).__name__} {quoted(value)}.")
