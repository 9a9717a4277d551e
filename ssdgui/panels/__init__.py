"""The docked panels. To add one, write a module with a `Panel` and name it here."""

PANELS = (
    "editor.EditorPanel",
    "studies.StudyPanel",
    "scene.ScenePanel",
    "slices.SlicePanel",
    "pulses.PulsePanel",
    "capacitance.CapacitancePanel",
    "profile.ProfilePanel",
    "tuning.TuningPanel",
    "objects.ObjectPanel",
    "events.EventPanel",
    "physics.PhysicsPanel",
    "batch.BatchPanel",
    "maps.MapPanel",
)
"""Panels that share a place become tabs, in this order."""
