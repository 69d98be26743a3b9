"""From a YAML study file to a validated specification."""
