"""From a request's places to the search, and from its paths to an answer."""
