"""One module for each method of training. Adding a module that defines `METHOD` adds the method."""
