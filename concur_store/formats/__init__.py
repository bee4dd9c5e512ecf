"""One reader per outside format, each giving domain objects."""
