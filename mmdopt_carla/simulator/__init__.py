"""A headless server that speaks CARLA's wire protocol.

Everything in this package is in CARLA's left-handed frame (x forward, y right, z up), in SI
units and radians. Degrees appear only on the wire.
"""
