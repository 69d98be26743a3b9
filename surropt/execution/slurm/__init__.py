"""One Slurm batch job per run."""
