"""Values of a run as files for other programs: CSV, netCDF, NumPy archives and VTK meshes."""
