"""Evidence for a referee or a test lab: figures of a capture and its output, and what the field's own tools say."""
