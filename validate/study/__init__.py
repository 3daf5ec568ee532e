"""The paper's experiments: design them, solve their stages anywhere, and report on them."""
