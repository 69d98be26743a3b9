"""The expression language of study files, and the values that it computes with."""
