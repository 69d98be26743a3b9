"""The surrogates of the papers, each under its own name."""
