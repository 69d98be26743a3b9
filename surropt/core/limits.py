"""Sizes past which input is refused. All lie far above real use; docs/limits.md lists them."""

STUDY_FILE_BYTES = 1_000_000
YAML_DEPTH = 40
YAML_NODES = 200_000  # counted with aliases expanded
EXPRESSION_CHARACTERS = 10_000
EXPRESSION_DEPTH = 200
EXPONENT = 1_000
VARIABLES = 1_000
UNCERTAIN_VALUES = 1_000
DERIVED_VALUES = 2_000
DESIGN_POINTS = 100_000
VECTOR_POINTS = 100_000  # of one vector or curve
COLUMNS_OF_A_VECTOR = 200  # a longer one is exported only on request
WORKERS = 10_000
FIELD_WIDTH = 1_000  # of a placeholder's format, and its precision
