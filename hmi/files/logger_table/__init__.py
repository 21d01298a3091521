"""A data logger's table, as the statuses that a PLC would have reported.

`spool` keeps the rows on disk, `axes` finds their zeros and directions, and `signals` is a window
of them. `strokes` and `leaps` find the moves in one window, `moves` and `states` make one story of
all the windows, and `log` makes up the statuses.
"""

from hmi.files.logger_table.log import Log, read_log

__all__ = ["Log", "read_log"]
