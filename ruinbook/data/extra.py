"""The optional libraries, imported only when a file needs them."""

from importlib import import_module
from types import ModuleType


def library(module: str, purpose: str) -> ModuleType:
    """Import a library of the `data` extra, or say how to get it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.replace("_", "-")
        raise ImportError(
            f"reading {purpose} needs {package}, from the extra 'data': "
            'pip install "ruinbook[data]"'
        ) from error
