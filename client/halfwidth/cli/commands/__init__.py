"""One module for each subcommand. Its docstring is its help, and it has `add_arguments` and `main`."""
