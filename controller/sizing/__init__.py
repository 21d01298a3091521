"""From a recipe and a pipe to a machine. It goes by what the controller will do."""
