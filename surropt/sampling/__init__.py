"""First designs: where to run the solver before there is a model."""
