"""The parts of a picture, which `renderer.py` composes."""
