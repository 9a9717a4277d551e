"""Energy deposits from Geant4 and its kin, read a block at a time."""
