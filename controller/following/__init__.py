"""Following a machine that this program does not drive: one that is watched, or a log of one."""
