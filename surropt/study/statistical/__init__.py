"""Studies with statistics, and the tolerance of a design: what connects `surropt.uncertainty` to the journal."""
