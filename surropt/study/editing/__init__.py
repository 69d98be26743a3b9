"""What becomes of earlier results when the study file or the solver's files change."""
