"""PostgreSQL: the tables, the embedded server, and saving and loading domain objects."""
