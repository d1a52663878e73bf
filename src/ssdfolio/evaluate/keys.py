"""A key is a hash of the numbers that went in, the settings that bear on the answer, and a method version."""

import hashlib
import json


def key_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
