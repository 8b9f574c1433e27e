"""Holds the arguments of a public function to its annotations, so that a wrong type is an `InputError`.

It takes what scripts commonly pass for a type: NumPy's numbers for Python's, any list, tuple or array for a
sequence, and text for a path. NaN is no number. Ranges, and the content of arrays, are for the function to check.
"""

import inspect
import os
import reprlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from functools import cache, wraps
from numbers import Integral, Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, NamedTuple, TypeVar, Union, cast, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])
_FLOAT64 = np.dtype(np.float64)


class _Expected(NamedTuple):
    description: str
    fits: Callable[[Any], bool]


def checked_arguments(function: F) -> F:
    """Decorate a public function or method. An annotation in quotes, or one not known here, lets anything pass."""
    parameters = inspect.signature(function).parameters
    positional = [name for name, parameter in parameters.items() if parameter.kind is parameter.POSITIONAL_OR_KEYWORD]

    @wraps(function)
    def checking(*args: Any, **kwargs: Any) -> Any:
        for name, value in (*zip(positional, args, strict=False), *kwargs.items()):
            if name in parameters:
                check_type(name, value, parameters[name].annotation)
        return function(*args, **kwargs)

    return cast(F, checking)


def check_fields(record: Any) -> None:
    """The same for the fields of a dataclass."""
    for field in fields(record):
        check_type(field.name, getattr(record, field.name), field.type)


def check_type(name: str, value: object, annotation: Any) -> None:
    expected = _expected(annotation)
    if not expected.fits(value):
        shown = f"the text {reprlib.repr(value)}" if isinstance(value, str) else reprlib.repr(value)
        subject = "the sampling rate" if name == "rate" else name
        raise InputError(f"{subject} must be {expected.description}, not {shown}")


def real_array(values: ArrayLike, name: str) -> Floats:
    if type(values) is np.ndarray and values.dtype is _FLOAT64:
        return values
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise TypeError("they are complex")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None


class _InputTypeError(InputError, TypeError):
    pass


@contextmanager
def input_errors() -> Iterator[None]:
    """Around a library's own checks: what they refuse is an `InputError`, and still of the type that they raise."""
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None
    except TypeError as error:
        raise _InputTypeError(str(error)) from None


def _is_number(value: Any, kind: type = Real) -> bool:
    value = value[()] if isinstance(value, np.ndarray) else value
    return isinstance(value, kind) and not isinstance(value, bool) and bool(value == value)


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) and "\0" not in os.fsdecode(value)


def _is_list(value: Any) -> bool:
    return isinstance(value, Collection) and np.iterable(value) and not isinstance(value, str | bytes)


_ANYTHING = _Expected("anything", lambda value: True)
_PLAIN: dict[Any, _Expected] = {
    NoneType: _Expected("None", lambda value: value is None),
    bool: _Expected("True or False", lambda value: value is None or (np.isscalar(value) and value in (0, 1))),
    int: _Expected("a whole number", lambda value: _is_number(value, Integral)),
    float: _Expected("a number", _is_number),
    str: _Expected("text", lambda value: isinstance(value, str) and "\0" not in value),
    Path: _Expected("a path", _is_path),
    os.PathLike: _Expected("a path", _is_path),
    Callable: _Expected("a function", callable),
    **dict.fromkeys((Any, np.ndarray, inspect.Parameter.empty), _ANYTHING),
}


@cache
def _expected(annotation: Any) -> _Expected:
    kind, arguments = get_origin(annotation) or annotation, get_args(annotation)
    if kind in _PLAIN:
        return _PLAIN[kind]
    if kind in (Union, UnionType):
        options = [_expected(argument) for argument in arguments]
        description = " or ".join(dict.fromkeys(option.description for option in options))
        return _Expected(description, lambda value: any(option.fits(value) for option in options))
    if kind in (Mapping, dict) and arguments:
        item = _expected(arguments[1])
        return _Expected(
            f"a dictionary{_each(item)}",
            lambda value: isinstance(value, Mapping) and all(map(item.fits, value.values())),
        )
    if kind is tuple and arguments and ... not in arguments:
        items = [_expected(argument) for argument in arguments]
        return _Expected(
            f"({', '.join(item.description for item in items)})",
            lambda value: (
                _is_list(value)
                and len(value) == len(items)
                and all(item.fits(part) for item, part in zip(items, value, strict=True))
            ),
        )
    if kind in (Iterable, Collection, Sequence, list, tuple) and arguments:
        item = _expected(arguments[0])
        return _Expected(
            f"a list{_each(item)}",
            # An iterator's items cannot be looked at without using them up.
            lambda value: (
                all(map(item.fits, value)) if _is_list(value) else kind is Iterable and hasattr(value, "__next__")
            ),
        )
    if not isinstance(kind, type) or getattr(kind, "_is_protocol", False):
        return _ANYTHING
    # A plain pair does for a named one.
    return _Expected(
        f"a {kind.__name__}", _is_list if issubclass(kind, tuple) else lambda value: isinstance(value, kind)
    )


def _each(item: _Expected) -> str:
    return "" if item is _ANYTHING else f" (each item {item.description})"
