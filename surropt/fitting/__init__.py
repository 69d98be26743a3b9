"""Surrogates on their own: fitted to a table or a study, validated, saved and used."""
