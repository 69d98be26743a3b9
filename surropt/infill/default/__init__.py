"""The default search: the goals of an optimum, a noisy optimum and a front. docs/search.md explains it."""
