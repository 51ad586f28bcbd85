"""MATLAB code, with the driver that Octave runs."""
