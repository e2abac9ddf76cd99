"""What is around every page: the shell, HTTP matters, and the channel to the browser."""
