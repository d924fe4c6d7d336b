"""The compiled search. A hierarchy is its shape, weights are one set of costs, and a query is its scratch."""
