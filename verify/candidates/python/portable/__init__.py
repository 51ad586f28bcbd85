"""Importing and calling a Python function, by the same code in our Python and in another.

These modules run on Python 3.8. They import only the standard library, each other, and NumPy where it is present.
"""
