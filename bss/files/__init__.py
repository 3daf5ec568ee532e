"""Reading and writing the project's files."""
