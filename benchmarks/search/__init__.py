"""The default search beside its peers."""
