"""A key is a hash of the numbers that went in, the settings that bear on the answer, and a method version."""

import hashlib
import json
from collections.abc import Set


def key_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=_formatted).encode()).hexdigest()


def _formatted(value: object) -> object:
    """Format a field of a user's class, which may be of any type."""
    return sorted(map(str, value)) if isinstance(value, Set) else getattr(value, "tolist", value.__repr__)()
