"""Reading a solver's outputs from its run folder."""
