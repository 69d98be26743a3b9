"""Running solver jobs: the loop, failures, outages and requests to stop."""
