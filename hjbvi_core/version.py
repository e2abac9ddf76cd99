"""The release number, and a fingerprint of the code on which results depend."""

import hashlib
from pathlib import Path

__version__ = "0.1.0"


def fingerprint(*patterns: str) -> str:
    """A digest of the package's source files that match the patterns."""
    package = Path(__file__).parent
    digest = hashlib.sha256(__version__.encode())
    for path in sorted(path for pattern in patterns for path in package.glob(pattern)):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
