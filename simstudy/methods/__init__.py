"""A method is a function from a `Problem` to a `Result`. `running.run_method` is the one way to run it."""
