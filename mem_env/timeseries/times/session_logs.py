"""Logs of charging sessions, which have times and energies but are no series."""

import re

import numpy as np

from mem_env.errors import InputError
from mem_env.timeseries.raw_table import RawTable
from mem_env.timeseries.times.stamps import Stamps

SESSION_NAME = re.compile(
    r"session|transaction|disconnect|plug.?(in|out)|unplug|arriv|depart(?!ment)|ladevorgang"
    r"|charg(e|ing).?(start|end|time|duration|event)",
    re.IGNORECASE,
)
_ARRIVAL_NAME = re.compile(r"connect|plug|arriv|session", re.IGNORECASE)


def refuse_session_log(table: RawTable, column: int, stamps: Stamps) -> None:
    """Sessions are named as such, or begin at any time and last for any time."""
    starts, rows = np.unique(stamps.wall[:5000], return_index=True)
    distances = np.diff(starts)
    minutes, counts = np.unique(np.maximum(np.round(distances / 60), 1), return_counts=True)
    step = minutes[counts.argmax()] if len(counts) else 0
    is_even = counts.max(initial=0) > len(distances) / 2 and (1440 % step == 0 or step % 1440 == 0)
    is_log = not is_even and any(SESSION_NAME.search(name) for name in table.names)
    is_log |= bool(_ARRIVAL_NAME.search(table.names[column]) and not (is_even and step <= 60))
    if len(starts) > 3 and stamps.length is not None:
        lengths = stamps.length[rows]
        apart = np.abs(lengths[:-1] - distances) > 60
        is_log |= bool(apart.mean() > 0.5 and len(np.unique(lengths // 60)) > 3)
    if is_log:
        raise InputError(
            f"{table.origin}: is a log of sessions, each with its own start and end, and not a "
            "time series. Give charging sessions to an EV charger: a device with type = "
            '"ev_charger" and sessions = { file = "..." }.'
        )
