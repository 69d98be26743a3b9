"""Recomputes the papers' figures, and rewrites the tables of docs/papers.md."""

from publish import main

if __name__ == "__main__":
    main(__doc__, "papers", ("lee", "song", "zhang", "park_infill", "park_fidelity", "park_responses", "scholcz"))
