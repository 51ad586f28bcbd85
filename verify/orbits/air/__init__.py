"""Atmospheres: tables of layers and the density functions of users, and the mean rates through them in floats."""
