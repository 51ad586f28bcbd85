"""The project around a file in C, C++ or Fortran: what its build files say, and what a search of its tree finds."""
