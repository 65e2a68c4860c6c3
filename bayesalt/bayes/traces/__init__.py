"""The way back from PyMC: a posterior from draws that the user made of `model.pymc()`, extended or not."""
