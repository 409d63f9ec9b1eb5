"""Fits tbd's weights with PyTorch. docs/training.md describes the stages."""
