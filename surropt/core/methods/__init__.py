"""How a method declares its options and abilities, and how it is found by name."""
