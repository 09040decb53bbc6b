"""The mathematics: arrays in, frozen dataclasses out; no anndata, scanpy or matplotlib."""
