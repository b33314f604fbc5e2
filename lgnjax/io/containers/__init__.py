"""MATLAB, HDF5, NWB and NumPy files, Kilosort folders, and Python objects."""
