"""Runs the case studies, and rewrites the results and pictures of their READMEs."""

from publish import main

if __name__ == "__main__":
    main(__doc__, "cases", ("results", "rivals"))
