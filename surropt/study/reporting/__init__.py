"""What a study has found, as tables and as a status."""
