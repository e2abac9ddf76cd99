"""Stored results carry a checksum, so that damage reads as a miss."""

import hashlib

from hjbvi_core.arrays import Bytes


def seal(key: str, content: Bytes) -> bytes:
    """The content behind a checksum that also covers its key."""
    digest = hashlib.sha256(key.encode())
    digest.update(content)
    return digest.digest() + content


def unseal(key: str, sealed: object) -> bytes | None:
    return sealed[32:] if isinstance(sealed, bytes) and seal(key, sealed[32:]) == sealed else None
