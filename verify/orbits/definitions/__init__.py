"""The quantities of orbits: the averages, the rates, and the forms in which code takes and gives them."""
