"""The papers' experiments. Each module's `tables()` gives ours beside the published figures."""
