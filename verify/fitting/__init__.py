"""Code for one function at one order, with a proved bound on its error."""
