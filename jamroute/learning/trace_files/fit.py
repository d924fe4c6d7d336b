"""Reading fixes from FIT, the binary format of bicycle computers and watches."""

import io
import math
import struct
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from jamroute.learning.trace_files.source import RecordedFix, Source
from jamroute.messages.errors import InputError

MAX_FIT_BYTES = 256 << 20
_DEGREES_PER_SEMICIRCLE = 180 / (1 << 31)


def read_fit(source: Source) -> Iterator[RecordedFix]:
    """Yield the fix of each record that has one. The courier is the device's serial number."""
    serial_number = ""
    for number, message in enumerate(_messages(source), 1):
        values = {field.name: field.value for field in message.fields if field.value is not None}
        if message.name == "file_id":
            if values.get("type") == "course":
                raise InputError(f"{source.name} is a planned course, whose times nobody drove. Export the activity.")
            serial_number = str(values.get("serial_number", ""))
        if message.name != "record" or not {"position_lat", "position_long"}.issubset(values):
            continue
        time = values.get("timestamp")
        if not isinstance(time, datetime):  # a device that has not yet learnt the date counts from when it was started
            source.left_out["points without a time"] += 1
            continue
        try:
            lat = float(values["position_lat"]) * _DEGREES_PER_SEMICIRCLE
            lon = float(values["position_long"]) * _DEGREES_PER_SEMICIRCLE
            accuracy_m = float(values.get("gps_accuracy", math.nan))
            yield source.accept(RecordedFix(serial_number, "", time.timestamp(), lat, lon, accuracy_m))
        except (ValueError, TypeError) as error:
            source.reject(f"message {number}", error)


def _messages(source: Source) -> Iterator[Any]:
    import fitdecode

    content = io.BytesIO(source.content(MAX_FIT_BYTES))
    try:
        frames = fitdecode.FitReader(
            content, check_crc=fitdecode.CrcCheck.RAISE, error_handling=fitdecode.ErrorHandling.IGNORE
        )
        yield from (frame for frame in frames if frame.frame_type == fitdecode.FIT_FRAME_DATA)
    except (fitdecode.FitError, struct.error, AssertionError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{source.name} is truncated or damaged: {error}.") from None
