"""The noise-free engine: the Fokker-Planck equation on a grid in x and in modes of y."""
