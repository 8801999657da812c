"""The paper's synthetic study, rebuilt on scenes of our own."""
