"""The functions of libdacbarf(3). ctypes lets go of the interpreter's lock for each call."""

import ctypes
from ctypes import c_bool, c_char_p, c_double, c_int, c_size_t, c_void_p
from pathlib import Path
from typing import Any

ERROR_BYTES = 1024
# By name: the result, and then the arguments.
SIGNATURES: dict[str, list[Any]] = {
    "version": [c_char_p],
    "load": [c_void_p, c_char_p, c_char_p, c_void_p, c_void_p],
    "unload": [None, c_void_p],
    "warning": [c_char_p, c_void_p, c_int],
    "describe": [c_char_p, c_void_p],
    "new": [c_void_p, c_void_p, c_void_p],
    "free": [None, c_void_p],
    "reset": [None, c_void_p],
    "step": [c_int, c_void_p, c_double, c_void_p, c_void_p, c_void_p],
    "step_all": [None, c_void_p, c_size_t, *[c_void_p] * 5, c_int],
    "applied": [None, c_void_p, c_void_p],
    "cloud": [c_bool, c_void_p, c_int, c_void_p, c_size_t, c_size_t, c_void_p],
    "why": [c_int, c_void_p, c_void_p, c_void_p, c_void_p],
    "surprise": [c_double, c_void_p],
}


def open_library() -> ctypes.CDLL:
    try:
        opened = ctypes.CDLL(str(Path(__file__).with_name("libdacbarf.so")))
    except OSError as cause:
        raise ImportError(
            f"dacbarf: {cause}. The package must be installed with pip, and needs the libraries "
            "of jansson, libpng and libyaml."
        ) from cause
    for name, (result, *arguments) in SIGNATURES.items():
        function = getattr(opened, f"dacbarf_{name}")
        function.restype, function.argtypes = result, arguments
    return opened


library = open_library()
