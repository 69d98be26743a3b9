"""From a study's runs to models of its objectives and constraints."""
