"""What a result was computed with."""

import platform
from functools import cache
from importlib.metadata import version

from .. import __version__


@cache
def _versions() -> tuple[tuple[str, str], ...]:
    packages = [(package, version(package)) for package in ("numpy", "scipy")]
    return ("optimod", __version__), ("python", platform.python_version()), *packages


def versions() -> dict[str, str]:
    """The versions that decide the numbers."""
    return dict(_versions())
