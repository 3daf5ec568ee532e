"""One report object, as text, Markdown, JSON, JUnit XML and HTML."""
