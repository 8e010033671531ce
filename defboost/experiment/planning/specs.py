"""A job's spec as one argument of its command."""

import base64
import json
import zlib
from typing import Any

_LONGEST_PLAIN = 30_000  # characters; Linux refuses an argument of 128 KiB, which a large sweep would reach


def packed(spec: dict[str, Any]) -> str:
    text = json.dumps(spec)
    return text if len(text) <= _LONGEST_PLAIN else base64.b64encode(zlib.compress(text.encode())).decode()


def unpacked(text: str) -> dict[str, Any]:
    return json.loads(text if text.startswith("{") else zlib.decompress(base64.b64decode(text)))
