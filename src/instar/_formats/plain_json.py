"""JSON that any language can read."""

import json
import math
from collections.abc import Mapping
from typing import Any


def json_text(value: Any) -> str:
    """Strict JSON: a number that does not exist is null."""

    def plain(x: Any) -> Any:
        if isinstance(x, Mapping):
            return {key: plain(inner) for key, inner in x.items()}
        if isinstance(x, list | tuple):
            return [plain(inner) for inner in x]
        x = x.item() if hasattr(x, "item") else x  # a NumPy scalar
        return None if isinstance(x, float) and not math.isfinite(x) else x

    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"
