"""Running a study: kills, clusters and surropt's own time."""
