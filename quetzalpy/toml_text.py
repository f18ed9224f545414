"""A value as a study file, or the option --set, would have it."""

import json
import re
from collections.abc import Mapping
from typing import Any


def as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        keys = (k if re.fullmatch(r"[\w-]+", k, re.ASCII) else as_toml(k) for k in value)
        pairs = (f"{key} = {as_toml(item)}" for key, item in zip(keys, value.values(), strict=True))
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)
