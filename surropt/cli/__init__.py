"""The command line. Each command opens a `Workspace`, as `surropt.Study` does, and words what it returns."""
