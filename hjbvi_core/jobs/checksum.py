"""Stored results carry a checksum, so that damage reads as a miss."""

import hashlib


def seal(key: str, content: bytes) -> bytes:
    """The content behind a checksum that also covers its key."""
    digest = hashlib.sha256(key.encode())
    digest.update(content)
    return digest.digest() + content


def unseal(key: str, sealed: object) -> bytes | None:
    return sealed[32:] if isinstance(sealed, bytes) and seal(key, sealed[32:]) == sealed else None
