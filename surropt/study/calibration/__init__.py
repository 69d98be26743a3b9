"""What a fit to measurements says about its parameters."""
