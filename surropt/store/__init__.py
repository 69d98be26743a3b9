"""What is kept on disk: the journal, its lock, and tables in and out."""
