"""One module for each kind of job. Adding a module that defines `KIND` adds the kind."""
