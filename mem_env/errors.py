"""The one error and the one warning that a user's input can cause."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType

__all__ = ["InputError", "InputWarning", "import_extra", "suggest"]


class InputError(ValueError):
    """A file, setting or name cannot be used. The message gives the file, place and cause."""


class InputWarning(UserWarning):
    """Input was used, with an assumption or a repair that the user should know of."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the `known` name closest to `word`, or else lists them."""
    names = list(known)
    by_lower = {name.lower(): name for name in names}
    if close := difflib.get_close_matches(word.lower(), by_lower, n=1):
        return f"Did you mean {by_lower[close[0]]!r}?"
    if not names:
        return "None is defined."
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return f"Choose from {', '.join(map(repr, names[:20]))}{more}."


def import_extra(module: str, extra: str) -> ModuleType:
    """Import the optional `module`, or say to install the `extra` that holds it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{module} is not installed. In the mem-env checkout, run: pip install '.[{extra}]'",
            name=module,
        ) from error
