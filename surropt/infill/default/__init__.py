"""The default search. docs/search.md explains it."""
