"""The flag that stands for each keyword of the Python functions, for messages."""

_RENAMED = {
    "channels": "channel",
    "columns": "column",
    "command": "exec",
    "gains": "gain",
    "loads": "load",
    "measures": "measure",
    "offsets": "offset",
    "overrides": "set",
    "switches": "switch",
    "tolerances": "tolerance",
    "units": "unit",
}


def as_flag(keyword: str, value: object) -> str:
    flag = "--" + _RENAMED.get(keyword, keyword.replace("limits.", "max_").replace("_", "-"))
    return flag if value is None or value is True else f"{flag} {_as_typed(value)}"


def _as_typed(value: object) -> str:
    if isinstance(value, dict):
        return " ".join(f"{name}={_as_typed(each)}" for name, each in value.items())
    if isinstance(value, list):  # The times of a switch.
        return "T[,T...]" if value else "never"
    return f'"{value}"' if " " in str(value) else str(value)
