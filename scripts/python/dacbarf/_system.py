"""Loading a system, with its model and options."""

import ctypes
import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._library import ERROR_BYTES, library

Document = str | os.PathLike[str] | Mapping[str, Any]


class Error(ValueError):
    """A system, a model, an option or an array is not what it must be."""


class Caution(UserWarning):
    """The filter protects less than one might think."""


def new_error() -> "ctypes.Array[ctypes.c_char]":
    return ctypes.create_string_buffer(ERROR_BYTES)


def raised(error: "ctypes.Array[ctypes.c_char]") -> Error:
    return Error(error.value.decode(errors="replace"))


def plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(f"{type(value).__name__} is not JSON")


def as_json(value: Any, what: str) -> str:
    try:
        return json.dumps(value, allow_nan=False, default=plain)
    except (TypeError, ValueError) as cause:
        raise Error(f"{what}: {cause}") from None


def encode(text: str) -> bytes:
    if "\0" in text:
        raise Error(f"{text!r} has a null character")
    return os.fsencode(text)


def encode_document(document: Document, what: str) -> bytes:
    if isinstance(document, Mapping):
        return encode(as_json(document, what))
    if isinstance(document, os.PathLike):  # which is never a preset
        return encode(os.path.join(os.curdir, document))
    if isinstance(document, str):
        return encode(document)
    raise Error(f"{what} must be a path, a name or a dict, not {type(document).__name__}")


def option_words(name: str, value: Any) -> list[str]:
    """A keyword, as cbfqp would take it."""
    flag = "--" + name.replace("_", "-")
    if value is None or value is False:
        return []
    if value is True:
        return [flag]
    if not isinstance(value, Mapping):
        return [f"{flag}={value}"]
    if name == "set":
        return [f"{flag}={key}={as_json(item, key)}" for key, item in value.items()]
    return [f"{flag}={','.join(f'{key}={item}' for key, item in value.items())}"]


def load(system: Document, model: Document | None, options: Mapping[str, Any]) -> int:
    """The caller unloads the result."""
    words = [encode(word) for option in options.items() for word in option_words(*option)]
    error = new_error()
    handle: int | None = library.dacbarf_load(
        encode_document(system, "the system"),
        None if model is None else encode_document(model, "the model"),
        (ctypes.c_char_p * (len(words) + 1))(*words),
        error,
    )
    if not handle:
        raise raised(error)
    return handle


def list_warnings(handle: int) -> tuple[str, ...]:
    found: list[str] = []
    while text := library.dacbarf_warning(handle, len(found)):
        found.append(text.decode(errors="replace"))
    return tuple(found)
