"""Where runs are performed: in processes of this computer, or on a Dask cluster."""
