"""What Python callers use: `Study` and `minimize`."""
