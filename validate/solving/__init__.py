"""Finding a solver by name, and running it: built in, or anyone's own."""
