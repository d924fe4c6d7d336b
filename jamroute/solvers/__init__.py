"""One module for each kind of request, which turns that request into its answer."""
