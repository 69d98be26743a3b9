"""The command line: a thin layer over `surropt.Study`."""
