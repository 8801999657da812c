"""A risk-aware driving agent for CARLA, built on MMD-OPT by Basant Sharma and Arun Kumar Singh."""
