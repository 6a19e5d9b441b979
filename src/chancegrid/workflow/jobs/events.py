"""How a step's process tells `chancegrid run` of its progress and its errors."""

import json
import os

ERROR_MARK = "chancegrid: error: "
# `chancegrid run` sets this variable to be told, in JSON, when a step starts, advances and ends.
WATCHED_VARIABLE = "CHANCEGRID_WATCHED"
EVENT_MARK = "chancegrid: event: "


def tell(record: str, text: str = "", is_done: bool = False, left_s: float | None = None) -> None:
    if WATCHED_VARIABLE in os.environ:
        event = {"record": record, "text": text, "is_done": is_done, "left_s": left_s}
        text = EVENT_MARK + json.dumps(event)
    elif not is_done:
        return
    # In one write, so that two steps' lines cannot mix.
    print(f"{text}\n", end="", flush=True)
