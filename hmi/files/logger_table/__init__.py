"""A data logger's table, as the statuses that a PLC would have reported.

`signals` gives the columns the machine's zeros and directions, `strokes` and `steps` find the moves
in them, and `log` makes up the statuses.
"""

from hmi.files.logger_table.log import Log, read_log

__all__ = ["Log", "read_log"]
