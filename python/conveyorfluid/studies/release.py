"""What tells this release from any other, so that all workers run the same code."""

import functools
import hashlib
from pathlib import Path

from .. import __version__


@functools.cache
def release() -> str:
    """The version, and a digest of the sources, since two checkouts may have one version."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__} ({digest.hexdigest()[:8]})"
