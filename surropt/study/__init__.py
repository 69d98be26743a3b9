"""The loop that proposes, launches, collects and checks."""
