"""A safety filter for robots whose model is wrong. See dacbarf-python(7)."""

from typing import TYPE_CHECKING, Any

from ._filter import Filter, Status, Why
from ._library import library
from ._system import Caution, Error

if TYPE_CHECKING:
    from ._shield import Shield as Shield

# Shield is left out, so that `import *` does without gymnasium.
__all__ = ["Caution", "Error", "Filter", "Status", "Why"]
__version__: str = library.dacbarf_version().decode()


def __getattr__(name: str) -> Any:
    if name != "Shield":
        raise AttributeError(f"module 'dacbarf' has no attribute '{name}'")
    from ._shield import Shield

    return Shield
