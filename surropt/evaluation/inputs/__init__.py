"""Writing a solver's inputs: placeholders, templates, copied files and the command line."""
