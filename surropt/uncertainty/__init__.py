"""Statistics over scatter and uncertain values, taken on one model of the solver. See docs/tolerances.md."""
