"""One module per command of `mem-bench`, each with a function `command`."""
