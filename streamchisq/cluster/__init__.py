"""The filters on a Dask cluster. Conditioning, coincidence and the store stay in the client."""
